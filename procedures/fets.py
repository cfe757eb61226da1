"""The FETs inside an integrated part."""

from dataclasses import replace
from math import hypot, inf

from ..instruments.rig.power_path import CHARGE_OFF_V
from ..instruments.rig.trial import DrainBreakdown, DrainLeakage, FetDrop, Levels, State, Step, Trial
from ..instruments.rig.trial_record import Point
from ..instruments.roles import Measured
from ..instruments.wiring import Pin
from ..limits import Reading
from ..limits.conditions import MOST_DRAIN_V, leakage_volts
from ..limits.reading import within
from .dut import Dut
from .findings import Blocked, NoContact, Unmeasurable
from .methods.timers import timer_of
from .protections import OVERDISCHARGE
from .registry import Needs, measures

CAP_MARGIN_V = 0.1  # the drain is never taken nearer to its rating
BEYOND_THE_CAP = f"The drain stays under its rating and {MOST_DRAIN_V:g} V, so waive this in the bench file."
SOURCE_ERROR_V = 0.01  # more than any SMU's, at 20 V
LOAD_AMPS, BREAKDOWN_AMPS = 1.0, 250e-6  # where none is printed
CONDUCTS = 0.05  # of the load's current
UNDER_THE_TRIP = 0.8  # of the least trip current
CLEAR_V = 0.05  # over the overdischarge threshold: a gate voltage that can be held
IN_TIME = 0.85  # of the shortest overdischarge delay that was timed, which was at another VDD
# A FET's resistance falls no faster than its gate drive rises, which is VDD less its threshold.
GATE_THRESHOLD_V, LEAST_DRIVE_V = 1.5, 0.5
PULSES = 3  # a busy host may be late once
UNPOWERED = State("unpowered", {}, (Step(Levels(0.0)),), Levels(0.0))


@measures("on_resistance", Needs.RELAYS)
def on_resistance(dut: Dut) -> Reading:
    """From P− to GND at 1 A, sensed on the spare pins. VM stays at 0 V, or the drop would trip it."""
    return _as_printed(dut, "on_resistance")


@measures("on_resistance_low_gate", Needs.RELAYS, Needs.VDD_SMU)
def on_resistance_low_gate(dut: Dut) -> Reading:
    """The same at a low VDD."""
    return _as_printed(dut, "on_resistance_low_gate")


@measures("breakdown_voltage", Needs.RELAYS)
def breakdown_voltage(dut: Dut) -> Reading:
    """Unpowered, from the drain pad to P− and GND together at 250 µA, so that the weaker FET shows."""
    limit = dut.part["breakdown_voltage"]
    cap = min(dut.part.ratings.drain_volts or 0.0, MOST_DRAIN_V) - CAP_MARGIN_V
    point = _on_the_drain(dut, limit.id, DrainBreakdown(limit.amps or BREAKDOWN_AMPS, cap))
    if not point.limited:
        return Reading.of(point.volts.value, {"SMU": point.volts.u})
    if cap < (limit.in_force(dut.temperature_c).min or 0.0):
        raise Unmeasurable(f"It holds {cap:g} V, but its minimum is beyond that. {BEYOND_THE_CAP}")
    note = "It did not break down under the cap that keeps it inside its rating."
    return Reading.of(point.volts.value, {"SMU": point.volts.u}, bound="at_least", note=note)


@measures("drain_leakage", Needs.RELAYS)
def drain_leakage(dut: Dut) -> Reading:
    """Unpowered, from the drain pad to GND, and to P−. The worse counts."""
    if (volts := leakage_volts(dut.part)) > MOST_DRAIN_V:
        raise Unmeasurable(f"It is stated at {volts:g} V. {BEYOND_THE_CAP}")
    # Datasheets state it at the rating or at the least breakdown. So stop just short, and scale the current.
    applied = min(volts - SOURCE_ERROR_V, (dut.part.ratings.drain_volts or 0.0) - CAP_MARGIN_V)
    one, both = (_on_the_drain(dut, "drain_leakage", DrainLeakage(applied, each)) for each in (False, True))
    if both.limited:  # so the worse FET passes at least half of it
        return Reading(both.amps.value / 2, 0.0, "at_least", note="The SMU was at its current limit.")
    worse = max(one.amps, Measured(both.amps.value - one.amps.value, hypot(both.amps.u, one.amps.u)))
    return Reading.of(worse.value * volts / applied, {"SMU and leakage": worse.u})


def load_amps(dut: Dut, id: str) -> float:
    trip = "discharge_overcurrent_trip"
    untripped = UNDER_THE_TRIP * dut.expected(trip)[0] if trip in dut.part else inf
    return min(dut.part[id].amps or LOAD_AMPS, dut.rig.power_path.most_amps, untripped)


def on_resistance_at(dut: Dut, vdd: float, amps: float) -> Reading:
    if OVERDISCHARGE.detect in dut.part and vdd < dut.known(OVERDISCHARGE.detect)[1] + CLEAR_V:
        point = _before_it_cuts_off(dut, vdd, amps)
    else:
        point = dut.run(Trial.probing(dut.normal_state(vdd), FetDrop(amps))).probed
    volts, current = point.volts, point.amps
    if current.value < CONDUCTS * amps:
        raise Blocked("The FETs do not conduct.", "on_resistance", "on_resistance_low_gate")
    ohms = volts.value / current.value
    gate_drive = max(vdd - GATE_THRESHOLD_V, LEAST_DRIVE_V)
    budget = {
        "voltage": volts.u / current.value,
        "current": ohms * current.u / current.value,
        "VDD": ohms * within(dut.rig.source(Pin.VDD).accuracy.at(vdd)) / gate_drive,
    }
    return Reading.of(ohms, budget)


def _as_printed(dut: Dut, id: str) -> Reading:
    amps, printed = load_amps(dut, id), dut.part[id].amps
    reading = on_resistance_at(dut, dut.vdd_for(id), amps)
    if printed and amps < printed:
        note = f"Measured at {amps:g} A, not {printed:g} A: the bench and the part's rating allow no more."
        return replace(reading, note=note)
    return reading


def _before_it_cuts_off(dut: Dut, vdd: float, amps: float) -> Point:
    """Under the overdischarge threshold, a reading counts if the record shows it ended before the delay did.

    Two that agree count too, if they are less than a diode's drop: one that the cut-off fell into would be
    far higher, and by chance.
    """
    cuts_off_s, late = timer_of(dut, OVERDISCHARGE).delay.early, []
    for _ in range(2 * PULSES):
        record = dut.run(Trial(dut.normal_state(), (Step(Levels(vdd), probe=FetDrop(amps, hurried=True)),)))
        point = record.probed
        if point.at.after(record.steps[0].began).late < IN_TIME * cuts_off_s:
            return point
        volts = point.volts
        if volts.value < CHARGE_OFF_V and any(abs(volts.value - other) < 2 * volts.u for other in late):
            return point
        late.append(volts.value)
    raise Unmeasurable(
        "This bench cannot take the reading before the part cuts off. Use a quicker link to the SMUs."
    )


def _on_the_drain(dut: Dut, id: str, probe: DrainLeakage | DrainBreakdown) -> Point:
    point = dut.run(Trial.probing(UNPOWERED, probe)).probed
    if not point.contact:
        raise NoContact("The drain pad makes no contact, or its relay does not close.", id)
    return point
