"""A multimeter on the VDD pin. It says what level a supply really gave, and with a shunt, what current flows.

The shunt lies between the supply and the socket. Until a relay bypasses it, it also holds the current into a
reversed or shorted unit to what an SMU's limit would.
"""

from math import hypot, sqrt
from typing import NamedTuple

from ...limits.reading import within
from ..errors import BenchError
from ..roles import Measured, Meter
from ..wiring import METER_OHMS, PROBE_OHMS, SHUNT_TOLERANCE, Pin, Relay
from .pins import BEYOND_DOUBT, Pins
from .source_figures import TIME_CONSTANTS
from .sources import VM_LIMIT_A

AGREES = 0.005  # of the shunt's drop: two readings that differ by less have settled
SETTLING_DEADLINE_S = 2.0
NEAR_ENOUGH = 0.01  # of VDD: with the pin this near its level, the supply is moved no more
MOST_MOVES = 3
PROBE_SHOWS = (0.6, 1.3)  # of its own current: the chip makes up for some, since its level moves too


class Flow(NamedTuple):
    amps: Measured
    limited: bool = False  # the shunt took so much from VDD that this is only a lower bound


def metered_vdd(pins: Pins) -> Measured:
    """The level at the pin, with any shunt bypassed. One that is far from the setting is an error."""
    reading, source = _meter(pins).read_volts(), pins.instruments.vdd
    drop = pins.instruments.fixture.vdd_ohms * VM_LIMIT_A  # all that the VM SMU can draw through an output
    allowed = source.accuracy.at(pins.vdd) + source.step + drop + BEYOND_DOUBT * reading.u
    if abs(reading.value - pins.vdd) > allowed:
        raise BenchError(
            f"VDD is set to {pins.vdd:.4f} V, and the meter reads {reading.value:.4f} V. "
            "Check the meter's leads and what else is joined to VDD, or run `tripbench bench check`."
        )
    pins.vdd_error = reading.value - pins.vdd
    return reading


def is_starved(pins: Pins, limit: float) -> bool:
    """Whether the shunt shows a load that would take more than `limit` from the supply itself."""
    load_ohms = pins.vdd / limit
    return _meter(pins).read_volts().value < pins.vdd * load_ohms / (load_ohms + _ohms(pins))


def drop_across_shunt(pins: Pins) -> Measured:
    """With the supply where it is. The shunt is bypassed afterwards."""
    with pins.shunt_in():
        shunted = settled_volts(pins)
    pins.stiffen_vdd()
    return _difference(pins, metered_vdd(pins), shunted)


def amps_for(pins: Pins, drop: Measured) -> Measured:
    """The current into the pin and its probe. What the meter itself may take is in the uncertainty."""
    amps = drop.value / _ohms(pins)
    doubt = hypot(drop.u / _ohms(pins), within(SHUNT_TOLERANCE * amps), within(pins.vdd / METER_OHMS))
    return Measured(amps, doubt)


def current_at_the_pin(pins: Pins, begin_at: float, room: float) -> Flow:
    """With the pin itself at the present VDD, so the supply makes up for the shunt's drop.

    The shunt goes in at the level `begin_at`, from which VDD can fall by `room` and not trip the chip.
    """
    vdd = pins.vdd
    pins.hold(vdd=begin_at)
    before = metered_vdd(pins)
    with pins.shunt_in():
        pin = settled_volts(pins)
        room = min(room, pins.highest_vdd - vdd)
        if limited := before.value - pin.value > room:
            _rule_out_a_large_shunt(pins, pin)
            drop = Measured(room, 0.0)
        else:
            if not pins.shunt_is_proved:
                _prove_shunt(pins, pin)
            pin, drop = _make_up(pins, vdd, before, pin)
        pins.hold(vdd=begin_at)
    drift = metered_vdd(pins).value - before.value  # of the supply, while it could not be seen
    pins.hold(vdd=vdd)
    amps = amps_for(pins, Measured(drop.value, hypot(drop.u, within(drift))))
    if limited:
        return Flow(amps, limited=True)
    # For what the pin still lacks, the current is taken to lie between a constant and the square of VDD.
    lacking = amps.value * (vdd - pin.value) / vdd
    return Flow(Measured(amps.value + lacking, hypot(amps.u, within(lacking))))


def _make_up(pins: Pins, vdd: float, bypassed: Measured, pin: Measured) -> tuple[Measured, Measured]:
    """Move the supply until the pin is near `vdd`. Gives the pin's level, and the drop across the shunt."""
    supply, read_at, drop = pins.instruments.vdd, pins.vdd, _difference(pins, bypassed, pin)
    for _ in range(MOST_MOVES):
        lacks = vdd - pin.value
        # A move costs the doubt of the supply's own steps, which a small current does not repay.
        if abs(lacks) <= NEAR_ENOUGH * vdd or abs(lacks) / vdd * drop.value < supply.step / 2:
            break
        pins.hold(vdd=min(pins.highest_vdd, round(round((pins.vdd + lacks) / supply.step) * supply.step, 4)))
        pin, moved = settled_volts(pins), pins.vdd - read_at
        seen = _difference(pins, bypassed, pin)
        doubt = hypot(seen.u, within(supply.accuracy.share * moved), sqrt(2) * pins.unevenness(Pin.VDD))
        drop = Measured(seen.value + moved, doubt)
    return pin, drop


def _prove_shunt(pins: Pins, pin: Measured) -> None:
    """A shunt that is too small, or always bypassed, would pass any chip. So a known current must show."""
    with pins.toggled(Relay.LIFT_PROBE_1):
        shown = _share_of_a_probe(pins, pin, settled_volts(pins))
    if not PROBE_SHOWS[0] < shown < PROBE_SHOWS[1]:
        raise _wrong_shunt(shown)
    pins.shunt_is_proved = True


def _rule_out_a_large_shunt(pins: Pins, pin: Measured) -> None:
    """It would fail any chip. A starved chip may trip meanwhile, so the probe must show both ways."""
    with pins.toggled(Relay.LIFT_PROBE_1):
        other = settled_volts(pins)
    shown = min(_share_of_a_probe(pins, each, other) for each in (pin, settled_volts(pins)))
    if shown > PROBE_SHOWS[1]:
        raise _wrong_shunt(shown)


def _share_of_a_probe(pins: Pins, one: Measured, other: Measured) -> float:
    amps = abs(one.value - other.value) / (_ohms(pins) + pins.instruments.fixture.vdd_ohms)
    return amps / (max(one.value, other.value, _meter(pins).accuracy.offset) / PROBE_OHMS)


def _wrong_shunt(shown: float) -> BenchError:
    return BenchError(
        f"The shunt shows {100 * shown:.0f} % of the current of probe 1. Check its value, and relays "
        f"{Relay.LIFT_PROBE_1:d} and {Relay.BYPASS_SHUNT:d}, or run `tripbench bench check`."
    )


def settled_volts(pins: Pins) -> Measured:
    """Read until two readings agree: nobody knows how much capacitance the shunt has to charge."""
    meter, fixture = _meter(pins), pins.instruments.fixture
    if pins.is_shunted:
        pins.wait(TIME_CONSTANTS * fixture.shunt_ohms * fixture.vdd_farads)
    deadline, last = pins.clock.now() + SETTLING_DEADLINE_S, meter.read_volts()
    while pins.is_shunted:
        reading = meter.read_volts()
        change = reading.value - last.value
        if abs(change) <= max(meter.accuracy.offset, AGREES * abs(pins.vdd - reading.value)):
            return reading
        if pins.clock.now() > deadline:
            raise BenchError("The meter's reading does not settle. Check its leads, and screen the fixture.")
        pins.wait(0)
        last = reading
    return last


def _difference(pins: Pins, one: Measured, other: Measured) -> Measured:
    """The meter's error of gain is the same in both, so it counts only on what is left."""
    accuracy, volts = _meter(pins).accuracy, one.value - other.value
    return Measured(volts, hypot(accuracy.reading(volts).u, accuracy.reading(0.0).u, within(AGREES * volts)))


def _ohms(pins: Pins) -> float:
    return pins.instruments.fixture.shunt_ohms


def _meter(pins: Pins) -> Meter:
    assert pins.instruments.meter
    return pins.instruments.meter
