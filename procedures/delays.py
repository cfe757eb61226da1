"""Delays: from the stimulus crossing its threshold at the pin to the output's edge, on one capture."""

from collections.abc import Callable
from dataclasses import replace
from statistics import fmean, stdev

from ..instruments.waveform import TIMEBASE_ERROR
from ..instruments.wiring import Pin
from ..limits import Reading
from ..limits.conditions import OVERDRIVE_V, Step
from ..limits.quantities import quantity
from ..limits.reading import expanded, within
from ..limits.verdict import margin
from .capture import Span
from .dut import Dut
from .findings import Blocked
from .protections import (
    CHARGE_OVERCURRENT,
    DISCHARGE_OVERCURRENT,
    OVERCHARGE,
    OVERDISCHARGE,
    SHORT,
    Protection,
)
from .registry import measures
from .timing import FINE_POINTS, Timing, Trip, capture_trips, time_step, timing

REPEATABILITY = 0.0025  # allowed for a sound timer, from one trip to the next
NEAR = 0.08  # a delay within this share of a limit is timed again
REPEATS = 6
RELEASE_SAMPLES = 20
STUDENT = {2: 6.99, 3: 2.27, 4: 1.66, 5: 1.44, 6: 1.33}  # t / 2 at 95.45 %, by the number of trips
PER_VOLT = 0.05  # allowed for a delay's dependence on VDD, when it cannot be timed at its own


@measures("overcharge_delay")
def overcharge_delay(dut: Dut) -> Reading:
    """From VDD rising through the overcharge threshold to COUT falling."""
    return _detection_delay(dut, OVERCHARGE)


@measures("overdischarge_delay")
def overdischarge_delay(dut: Dut) -> Reading:
    """From VDD falling through the overdischarge threshold to DOUT falling."""
    return _detection_delay(dut, OVERDISCHARGE)


@measures("discharge_overcurrent_delay")
def discharge_overcurrent_delay(dut: Dut) -> Reading:
    """From VM rising through the overcurrent threshold to DOUT falling."""
    return _detection_delay(dut, DISCHARGE_OVERCURRENT)


@measures("charge_overcurrent_delay")
def charge_overcurrent_delay(dut: Dut) -> Reading:
    """From VM falling through the charge overcurrent threshold to COUT falling."""
    return _detection_delay(dut, CHARGE_OVERCURRENT)


@measures("short_delay")
def short_delay(dut: Dut) -> Reading:
    """From VM rising through the overcurrent threshold, on its way to a short, to DOUT falling."""
    if (detect := dut.readings.get(SHORT.detect)) and detect.value is None:
        raise Blocked(detect.note, SHORT.delay)
    timer_starts = DISCHARGE_OVERCURRENT if DISCHARGE_OVERCURRENT.detect in dut.part else SHORT
    found = _across_threshold(dut, SHORT)
    reading = _delay(dut, SHORT, SHORT.delay, found, lambda trip: _falling(dut, timer_starts, trip))
    trip = found.trips[0]
    started, fell = _falling(dut, timer_starts, trip)
    reached = trip.capture.crossing(trip.pulse, dut.known(SHORT.detect))
    reading = reading.plus("source's edge", within(reached.middle - started.middle))
    if fell.early - reached.late > 2 * trip.capture.output.interval + reached.half:
        return reading
    note = "DOUT fell as soon as VM reached the short threshold: the source's edge alone could explain this."
    if dut.part[SHORT.delay].in_force(dut.temperature_c).min is None:  # the edge can only have added to it
        return replace(reading, bound="at_most", note=note)
    return replace(reading, doubtful=True, note=note)


@measures("discharge_overcurrent_release_delay")
def discharge_overcurrent_release_delay(dut: Dut) -> Reading:
    """From VM falling back through the overcurrent threshold to DOUT rising."""
    return _release_delay(dut, DISCHARGE_OVERCURRENT)


@measures("charge_overcurrent_release_delay")
def charge_overcurrent_release_delay(dut: Dut) -> Reading:
    """From VM rising back through the charge overcurrent threshold to COUT rising."""
    return _release_delay(dut, CHARGE_OVERCURRENT)


def _detection_delay(dut: Dut, protection: Protection) -> Reading:
    found = _across_threshold(dut, protection)
    return _delay(dut, protection, protection.delay, found, lambda trip: _falling(dut, protection, trip))


def _release_delay(dut: Dut, protection: Protection) -> Reading:
    found, id = _across_threshold(dut, protection), protection.release_delay
    gap = None
    took = [trip.rose - trip.pulse.end for trip in found.trips if trip.rose is not None]
    # The capture of a slow detection is too coarse for a quick release.
    if not took or took[0] < RELEASE_SAMPLES * found.trips[0].capture.output.interval:
        gap = max(dut.longest(id), 2 * took[0]) if took else 20 * dut.longest(id)
        found = Timing(
            found.step, capture_trips(dut, protection, found.step, 1.5 * found.delay, 1, FINE_POINTS, gap)
        )
    if all(trip.rose is None for trip in found.trips):
        raise Blocked(
            f"{protection.output} did not rise within {quantity(gap or 0, 's', 2)} of VM returning to 0 V.",
            id,
        )

    def rising(trip: Trip) -> tuple[Span, Span] | None:
        if trip.rose is None:
            return None
        crossed = trip.capture.crossing(trip.pulse, dut.known(protection.detect), leaving=True)
        return crossed, trip.capture.output_edge(trip.rose)

    return _delay(dut, protection, id, found, rising, gap)


def _falling(dut: Dut, protection: Protection, trip: Trip) -> tuple[Span, Span]:
    crossed = trip.capture.crossing(trip.pulse, dut.known(protection.detect))
    return crossed, trip.capture.output_edge(trip.fell)


def _across_threshold(dut: Dut, protection: Protection) -> Timing:
    """The timed step, made again if this unit's threshold turned out to lie outside it."""
    step, direction = dut.step(protection), protection.direction
    near, far = sorted(dut.known(protection.detect), reverse=direction < 0)
    if protection == SHORT and far > step.end - OVERDRIVE_V:
        return time_step(dut, SHORT, step._replace(end=step.vdd + dut.part.ratings.pin_above_vdd - 0.1))
    found = timing(dut, protection)
    if protection.pin == Pin.VDD and (near - found.step.start) * direction < 0:
        return time_step(dut, protection, found.step._replace(start=dut.rest))
    return found


def _delay(
    dut: Dut,
    protection: Protection,
    id: str,
    found: Timing,
    ends: Callable[[Trip], tuple[Span, Span] | None],
    gap: float | None = None,
) -> Reading:
    """The mean over the trips, with more of them where the timer scatters or a limit is near."""
    timed = [(trip, *spans) for trip in found.trips if (spans := ends(trip))]
    for _ in range(REPEATS):
        values = [moved.middle - crossed.middle for _, crossed, moved in timed]
        room = margin(fmean(values), dut.part[id].in_force(dut.temperature_c))
        near = room is not None and abs(room) < NEAR * fmean(values)
        # Only the three trips of the overcurrent timer show whether one trip is enough.
        doubt = near or not dut.knows(DISCHARGE_OVERCURRENT)
        if len(values) >= (REPEATS if dut.unsteady else 3 if doubt else 1):
            break
        points = len(found.trips[0].capture.output.volts)
        more = capture_trips(dut, protection, found.step, 1.2 * found.delay + 20e-6, 1, points, gap)
        timed += [(trip, *spans) for trip in more if (spans := ends(trip))]
    values = [moved.middle - crossed.middle for _, crossed, moved in timed]
    (trip, crossed, moved), value = timed[0], fmean(values)
    scatter = REPEATABILITY * value
    if len(values) > 1 and (dut.unsteady or stdev(values) > 2 * scatter):
        dut.scatter = max(dut.scatter, stdev(values) / abs(value))  # a few trips may agree by chance
        scatter = max(scatter, dut.scatter * value, stdev(values) * STUDENT[min(len(values), REPEATS)])
    budget = {
        "stimulus crossing": within(crossed.half),
        "output edge": within(moved.half),
        "resolution": 2**0.5 * within(max(each.capture.output.interval for each, _, _ in timed) / 2),
        "timebase": within(TIMEBASE_ERROR * value),
        "repeatability": scatter / len(values) ** 0.5,
    }
    notes = []
    usual: Step = dut.step(protection)
    if found.step.end != usual.end:
        notes.append(
            f"Timed with a step to {quantity(found.step.end, 'V', 3)}, to get beyond this unit's threshold."
        )
        budget["VDD"] = within(PER_VOLT * (found.step.vdd - usual.vdd) * value)
    if trip.dipped:
        notes.append(f"{protection.output} dipped before it fell for good. The last edge counts.")
    if dut.unsteady:
        notes.append(f"Its timers scatter: this is the mean of {len(values)} trips.")
    lead = 0.25 * value + 5 * trip.capture.output.interval
    evidence = trip.capture.evidence(
        crossed.early - lead, moved.late + lead, threshold=crossed.middle, output=moved.middle
    )
    return Reading(value, expanded(budget), note=" ".join(notes), evidence=replace(evidence, budget=budget))
