"""Tripping a protection with a captured step. One capture serves its delay, its search and later trips."""

from dataclasses import dataclass
from statistics import fmean, stdev
from typing import NamedTuple

from ..instruments.outputs import is_high
from ..instruments.wiring import Pin
from ..limits.conditions import Step
from ..limits.quantities import quantity
from .capture import Capture, Pulse, play
from .dut import Dut
from .findings import Blocked
from .protections import DISCHARGE_OVERCURRENT, SHORT, Protection

STEADY = 0.006  # three times the scatter of a sound timer
SAMPLES = 100  # a delay spans at least this many
FINE_POINTS = 30000


class Trip(NamedTuple):
    capture: Capture
    pulse: Pulse
    fell: float  # the last fall within the pulse: an earlier one that did not last protects nothing
    rose: float | None  # after the pulse


@dataclass(frozen=True)
class Timing:
    step: Step
    trips: list[Trip]

    @property
    def delay(self) -> float:
        """Roughly: from the middle of the stimulus's edge."""
        return fmean(trip.fell - trip.pulse.begin for trip in self.trips)


def timing(dut: Dut, protection: Protection) -> Timing:
    return dut.once(protection, lambda: time_step(dut, protection, dut.step(protection)))


def hold_time(dut: Dut, protection: Protection) -> float:
    """How long a level must be held to show that it does not trip. A slow timer is not a high threshold."""
    return max(dut.longest(protection.delay), 1.25 * timing(dut, protection).delay)


def trip(dut: Dut, protection: Protection) -> None:
    """Leave the unit in this state, confirmed, at a level that keeps it there."""
    step = timing(dut, protection).step
    if dut.state == protection:
        dut.rig.hold(*((step.end, 0.0) if protection.pin == Pin.VDD else (step.vdd, step.end)))
        return
    for _ in range(2):
        if dut.falls_at(protection, step, 2 * hold_time(dut, protection)) is not None:
            return
        dut.careful = True
    raise Blocked(f"{protection.output} fell for {protection.words} once, and not again.", protection.detect)


def time_step(dut: Dut, protection: Protection, step: Step) -> Timing:
    """Capture the step. If nothing trips, wait longer, and then go further, inside the ratings."""
    # One quick timer is run three times, to learn whether this unit's timers scatter.
    cycles = 3 if protection == DISCHARGE_OVERCURRENT else 1
    trips = capture_trips(dut, protection, step, dut.longest(protection.delay) / 1.05, cycles)
    if not trips:
        dut.careful = True
        step, took = _find_a_step(dut, protection, step)
        trips = capture_trips(dut, protection, step, 1.3 * took, cycles, FINE_POINTS)
    if not trips:
        raise Blocked(
            f"{protection.output} fell for {protection.words} only now and then.", protection.detect
        )
    found = Timing(step, trips)
    if found.delay < SAMPLES * trips[0].capture.output.interval:
        seconds = 2 * found.delay + SAMPLES * trips[0].capture.output.interval / 10
        found = Timing(step, capture_trips(dut, protection, step, seconds, cycles, FINE_POINTS) or trips)
    if len(found.trips) > 2:
        scatter = stdev(each.fell - each.pulse.begin for each in found.trips)
        dut.unsteady |= scatter > STEADY * found.delay + found.trips[0].capture.output.interval
    return found


def capture_trips(
    dut: Dut,
    protection: Protection,
    step: Step,
    seconds: float,
    cycles: int = 1,
    points: int = 3000,
    gap: float | None = None,
) -> list[Trip]:
    """A VDD step is left standing, for the lines that need its state. A VM step is a pulse."""
    if protection.pin == Pin.VDD:
        dut.normal(step.start)
        capture = play(dut, Pin.VDD, [step.end], protection.output, seconds, None, points=points)
    else:
        dut.normal(step.vdd)
        gap = gap or dut.longest(protection.release_delay)
        capture = play(
            *(dut, Pin.VM, [step.end] * cycles, protection.output, seconds, gap),
            seconds=seconds if protection == SHORT else None,
            points=FINE_POINTS if cycles > 1 else points,
        )
    trips = []
    for pulse in capture.pulses:
        if capture.is_high(pulse.begin - 2 * capture.output.interval) and not capture.is_high(pulse.end):
            rose = capture.moves_between(pulse.end, pulse.until)
            fell = capture.moves_between(pulse.begin - 2 * capture.output.interval, pulse.end + 1e-12)[-1]
            trips.append(Trip(capture, pulse, fell, rose[0] if rose else None))
    if trips and protection.pin == Pin.VDD:
        dut.state = protection
    elif trips and protection != SHORT:
        dut.state = "normal" if capture.is_high(capture.output.end) else "unknown"
        dut.careful |= trips[0].rose is None
    return trips


def _find_a_step(dut: Dut, protection: Protection, step: Step) -> tuple[Step, float]:
    longest = dut.longest(protection.delay)
    patience = min(20 * longest, max(3 * longest, 2.2))
    if protection == SHORT:
        patience = 2 * dut.longest(DISCHARGE_OVERCURRENT.delay)
    farthest = step.end if protection == SHORT else dut.farthest(protection)
    ends = [step.end + protection.direction * more for more in (0.0, 0.2)] + [farthest]
    start = dut.rest if protection.pin == Pin.VDD else 0.0
    for end in dict.fromkeys(
        end for end in ends if end == step.end or (farthest - end) * protection.direction >= 0
    ):
        step = Step(start, end, end if protection.pin == Pin.VDD else step.vdd)
        if (took := dut.falls_at(protection, step, patience)) is not None:
            return step, took
    note = (
        f"No {protection.words} protection: {protection.output} did not fall within {quantity(patience, 's', 2)} "
        f"with {protection.pin} at {quantity(step.end, 'V', 3)}."
    )
    other = Pin.DOUT if protection.output == Pin.COUT else Pin.COUT
    if dut.part.integrated:
        note += " Its FET may be shorted."
    elif not is_high(dut.rig, other):
        note += f" {other} fell instead: the outputs are swapped."
    else:
        note += f" {protection.output} may be stuck high."
    raise Blocked(note, protection.detect, protection.delay)
