"""Meter readings, referred to the chip's own pins: the probes' and the fixture's share is taken out."""

from collections.abc import Callable
from contextlib import nullcontext
from math import hypot
from statistics import stdev

from ...limits.reading import within
from ..errors import BenchError
from ..roles import Measured, Smu
from ..span import Span
from ..wiring import LEAKAGE_AT_V, METER_OHMS, PROBE_OHMS, PROBE_TOLERANCE, RESISTOR_TOLERANCE, Pin, Relay
from .pins import BEYOND_DOUBT, LIMIT_ERROR_V, QUICK, Pins
from .power_path import CHARGE_OFF_V, LOAD_TOLERANCE
from .trial import DrainBreakdown, DrainLeakage, FetDrop, LoadedOutput, Probe, Resistor, State, SupplyCurrent
from .trial_record import Point, ReadBack
from .vdd_meter import current_at_the_pin, metered_vdd

FORCING_LIMIT_A = 100e-6
UNSEEN_VDD_A = 20e-6  # a chip, its pull-up and the probes, for a source that cannot read so little
FLOATING_VM = Measured(0.95, within(0.05))  # of VDD: the pull-up feeds VM's probe, and drops up to a tenth
DRAGGED = 0.8  # of VDD: a load that would pull an output down by more than this is not applied
LEAST_ROOM_V = 0.2  # by which a shunt may let VDD fall, even from the lowest operating level
HURRIED_CYCLES = 0.1
HUM_READINGS = 5
AGREES = 0.002  # two readings that differ by less than this share, or than their own error, have settled
SETTLING_DEADLINE_S = 2.0
EXACT_ZERO = Measured(0.0, 0.0)


def level_at(pins: Pins, pin: Pin) -> ReadBack:
    """VDD or VM at the chip: a meter's reading, or the source's own less the drop in the fixture."""
    pins.let_vdd_settle()
    if pin == Pin.VDD and pins.instruments.meter:
        return ReadBack(pins.levels, metered_vdd(pins), pins.instruments.fixture.vdd_ohms * UNSEEN_VDD_A)
    volts, drop = pins.read_back(pin), EXACT_ZERO
    if pins.instruments.fixture.ohms(pin):
        if isinstance(smu := pins.source(pin), Smu):  # on its present range: a change could disturb the level
            drop = _drop(pins, pin, smu.measure_amps())
        else:
            drop = _drop(pins, pin, Measured(0.0, within(UNSEEN_VDD_A)))
    return ReadBack(pins.levels, _less(volts, drop), drop.value)


def make_ready(pins: Pins, probe: Probe) -> float:
    """What can be done before the trial's steps. Gives the hum in a hurried reading, in volts rms."""
    if isinstance(probe, FetDrop):
        pins.meter_on(Pin.P, 0.0)
        pins.start_power_path()
        pins.power_path.carry(probe.amps)
        pins.power_path.amps()
        if probe.hurried:
            # These also leave no setting, and no autozero, still to do.
            return stdev(pins.volts(Pin.P, HURRIED_CYCLES).value for _ in range(HUM_READINGS))
    elif isinstance(probe, Resistor) and probe.pin == Pin.VM:
        pins.ready_vm()
    return 0.0


def take(pins: Pins, probe: Probe, state: State, hum_v: float) -> Point:
    match probe:
        case SupplyCurrent():
            return _supply_current(pins, state)
        case Resistor():
            return _resistor(pins, probe)
        case LoadedOutput():
            return _high_output(pins, probe) if probe.amps < 0 else _low_output(pins, probe)
        case FetDrop():
            return _fet_drop(pins, probe, hum_v)
        case DrainLeakage():
            return _drain_leakage(pins, probe)
        case DrainBreakdown():
            volts = pins.push(Pin.DRAIN, probe.amps, probe.cap, Relay.VM_TO_VSS, Relay.P_TO_VSS)
            return _leave_drain(
                pins, Point(volts, Measured(probe.amps, 0.0), pins.instruments.vm.is_limiting())
            )


def _supply_current(pins: Pins, state: State) -> Point:
    """Asleep, with VM floating, a chip may take less than a probe does. So they are lifted if they can be."""
    by_shunt = not isinstance(pins.instruments.vdd, Smu)
    lifted = by_shunt or (pins.vm is None and pins.instruments.relays is not None)
    with pins.probes_lifted() if lifted else nullcontext():
        amps, limited = _through_shunt(pins, state) if by_shunt else _current(pins, Pin.VDD, pins.vdd)
    if not lifted:
        high_outputs = 0 if pins.part.integrated else 2 - list(state.outputs.values()).count(False)
        amps = _less(amps, _probe_amps((1 + high_outputs) * pins.vdd))
        if pins.vm is None:
            amps = _less(amps, _probe_amps(FLOATING_VM.value * pins.vdd, FLOATING_VM.u * pins.vdd))
    return Point(Measured(pins.vdd, 0.0), amps, limited)


def _through_shunt(pins: Pins, state: State) -> tuple[Measured, bool]:
    """The normal state must not sink into overdischarge, so there the shunt goes in no lower than at rest."""
    part, begin_at, lowest = pins.part, pins.vdd, pins.part.ratings.operating_min
    if state.outputs.get(Pin.DOUT) and "overdischarge_detect" in part:
        begin_at, lowest = max(pins.vdd, state.way[-1].levels.vdd), part["overdischarge_detect"].expected()[1]
    amps, limited = current_at_the_pin(pins, begin_at, max(begin_at - lowest, LEAST_ROOM_V))
    return _with_leakage(pins, amps, pins.vdd), limited


def _resistor(pins: Pins, probe: Resistor) -> Point:
    pin, smu = probe.pin, pins.instruments.vm
    if probe.volts is not None:
        pins.force(pin, probe.volts, probe.limit or FORCING_LIMIT_A)
    level = pins.levels.of(Pin.VM) if probe.volts is None else probe.volts
    amps, limited = _current(pins, pin, level)
    volts = smu.measure_volts() if limited else Measured(level, within(smu.accuracy.at(level)))
    if pin == Pin.VM or (pin == Pin.COUT and not probe.to_vdd):  # a low COUT's current leaves by VM
        volts = _less(volts, _drop(pins, Pin.VM, amps))
    amps = _less(amps, _probe_amps(volts.value))
    if probe.to_vdd:
        volts, amps = _less(level_at(pins, Pin.VDD).volts, volts), _less(EXACT_ZERO, amps)
    if probe.volts is not None:
        pins.release_smu()
    return Point(volts, amps, limited)


def _high_output(pins: Pins, probe: LoadedOutput) -> Point:
    """The probe's own small load shows first whether the full one would drag the pin under its rating."""
    wanted, unloaded = -probe.amps, pins.volts(probe.pin, QUICK)
    probe_amps = _probe_amps(unloaded.value)
    if (pins.vdd - unloaded.value) * wanted > DRAGGED * pins.vdd * probe_amps.value:
        return Point(_less(level_at(pins, Pin.VDD).volts, unloaded), probe_amps, limited=True)
    drawn = wanted - probe_amps.value
    with pins.loaded(probe.pin, -drawn):
        level = _settled(pins, probe.pin, pins.instruments.vm.measure_volts)
        vdd = level_at(pins, Pin.VDD).volts
    sourced, others = _sourced(pins, drawn), _probe_amps(level.value)
    return Point(_less(vdd, level), Measured(sourced.value + others.value, hypot(sourced.u, others.u)))


def _low_output(pins: Pins, probe: LoadedOutput) -> Point:
    with pins.loaded(probe.pin, probe.amps):
        level = _settled(pins, probe.pin, pins.instruments.vm.measure_volts)
    limited = level.value > pins.vdd + pins.part.ratings.pin_above_vdd - 2 * LIMIT_ERROR_V
    amps = _less(_sourced(pins, probe.amps), _probe_amps(level.value))
    if probe.pin == Pin.COUT:  # it is stated from VM, and its current leaves by that pin
        level = _less(level, _drop(pins, Pin.VM, amps))
    return Point(level, amps, limited)


def _fet_drop(pins: Pins, probe: FetDrop, hum_v: float) -> Point:
    asked = pins.clock.now()
    volts = pins.volts(Pin.P, HURRIED_CYCLES if probe.hurried else 1.0)
    at = Span(asked, pins.clock.now())
    if (
        volts.value < BEYOND_DOUBT * volts.u
    ):  # no FET is so good: the current may have stopped since it was read
        pins.power_path.doubt_the_reading()
    amps = pins.power_path.amps()
    if abs(amps.value - probe.amps) > LOAD_TOLERANCE * probe.amps and volts.value < CHARGE_OFF_V:
        raise BenchError(  # with so small a drop, it is not the FETs that hold the current back
            f"The load gives {amps.value:.3f} A for {probe.amps:g} A. Check the supply and its leads."
        )
    if pins.part.vm_is_power_pin:  # the chip would take the current for a load
        pins.power_path.stop()
    return Point(Measured(volts.value, hypot(volts.u, hum_v)), amps, at=at)


def _drain_leakage(pins: Pins, probe: DrainLeakage) -> Point:
    ties = (Relay.VM_TO_VSS, Relay.P_TO_VSS) if probe.both_fets else (Relay.VM_TO_VSS,)
    with pins.probe_lifted(Pin.P):
        pins.force(Pin.DRAIN, probe.volts, FORCING_LIMIT_A, *ties)
        amps, limited = _current(pins, Pin.DRAIN, probe.volts)
        return _leave_drain(pins, Point(Measured(probe.volts, 0.0), amps, limited))


def _leave_drain(pins: Pins, point: Point) -> Point:
    """An open pad would look like a perfect FET, so a body diode must show that it is joined."""
    contact = pins.reaches_drain()
    pins.release_smu()
    return point._replace(contact=contact)


def _current(pins: Pins, pin: Pin, volts: float) -> tuple[Measured, bool]:
    """Into a pin, with the fixture's leakage in its uncertainty; and whether the source is at its limit."""
    smu = pins.source(pin)
    assert isinstance(smu, Smu)
    with pins.on_the_best_range(pin) as first:
        amps, limited = _settled(pins, pin, smu.measure_amps, first), smu.is_limiting()
    if pin == Pin.VDD and pins.instruments.meter:
        amps = _less(amps, Measured(0.0, within(volts / METER_OHMS)))
    return _with_leakage(pins, amps, volts), limited


def _with_leakage(pins: Pins, amps: Measured, volts: float) -> Measured:
    leakage = pins.instruments.fixture.leakage_amps * max(1.0, volts / LEAKAGE_AT_V)
    return Measured(amps.value, hypot(amps.u, within(leakage)))


def _settled(
    pins: Pins, pin: Pin, measure: Callable[[], Measured], first: Measured | None = None
) -> Measured:
    """Read until two readings agree: nobody knows how much capacitance there is to charge."""
    deadline, last = pins.clock.now() + SETTLING_DEADLINE_S, first or measure()
    while abs((reading := measure()).value - last.value) > max(reading.u, AGREES * abs(reading.value)):
        if pins.clock.now() > deadline:
            raise BenchError(
                f"The reading at {pin} does not settle. Check its leads, and screen the fixture."
            )
        pins.wait(0)
        last = reading
    return reading


def _sourced(pins: Pins, amps: float) -> Measured:
    return Measured(
        amps, within(pins.instruments.vm.accuracy.at(amps) + pins.instruments.fixture.leakage_amps)
    )


def _probe_amps(volts: float, u: float = 0.0) -> Measured:
    return Measured(volts / PROBE_OHMS, hypot(within(PROBE_TOLERANCE * volts), u) / PROBE_OHMS)


def _drop(pins: Pins, pin: Pin, amps: Measured) -> Measured:
    ohms = pins.instruments.fixture.ohms(pin)
    return Measured(ohms * amps.value, ohms * hypot(amps.u, within(RESISTOR_TOLERANCE * amps.value)))


def _less(whole: Measured, part: Measured) -> Measured:
    return Measured(whole.value - part.value, hypot(whole.u, part.u))
