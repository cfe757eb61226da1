"""Delays: from the stimulus crossing its threshold at the pin to the output's edge, on one capture."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import NamedTuple

from ..instruments.rig.ratings import highest_vm_step
from ..instruments.span import Span
from ..instruments.waveform import TIMEBASE_ERROR
from ..instruments.wiring import Pin
from ..limits import Reading
from ..limits.conditions import OVERDRIVE_V, delay_step
from ..limits.implied import highest_release, release_id
from ..limits.quantities import measured, quantity
from ..limits.reading import expanded, within
from ..limits.verdict import NEAR_U, clearance
from .dut import Dut
from .findings import Blocked, Unmeasurable
from .methods.edges import Trip, crossing, evidence_between, output_edge
from .methods.scatter import STUDENT, repeatability, scatters
from .methods.timers import repeated, time_with
from .methods.tripping import FEWEST_TRIPS, SLOW_S, Timer, trips_wanted, with_trips
from .protections import (
    CHARGE_OVERCURRENT,
    DISCHARGE_OVERCURRENT,
    DISCHARGE_OVERCURRENT_2,
    OVERCHARGE,
    OVERDISCHARGE,
    SHORT,
    Protection,
    next_above,
    overloads_of,
)
from .registry import measures

MOST_TRIPS = max(STUDENT)
PER_VOLT = 0.15  # allowed for a delay's dependence on VDD, when it cannot be timed at its own
QUICK_CROSSING = 0.01  # of a delay: as fine as its samples are
SHOWN_AROUND = 0.25  # of the delay, before and after it, in the waveform that is kept
LEAST_SHOWN = 5  # and this many samples more


class Timed(NamedTuple):
    trip: Trip
    crossed: Span  # the stimulus passed the threshold
    moved: Span  # the output began its edge

    @property
    def seconds(self) -> float:
        return self.moved.middle - self.crossed.middle

    @property
    def blur(self) -> float:
        """By how much the samples and the edges alone may move a reading."""
        return self.trip.interval + self.crossed.half + self.moved.half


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


@measures("discharge_overcurrent_release_delay")
def discharge_overcurrent_release_delay(dut: Dut) -> Reading:
    """From VM falling back through the overcurrent threshold to DOUT rising."""
    return _release_delay(dut, DISCHARGE_OVERCURRENT)


@measures("charge_overcurrent_release_delay")
def charge_overcurrent_release_delay(dut: Dut) -> Reading:
    """From VM rising back through the charge overcurrent threshold to COUT rising."""
    return _release_delay(dut, CHARGE_OVERCURRENT)


@measures("overcharge_release_delay")
def overcharge_release_delay(dut: Dut) -> Reading:
    """From VDD falling back through the release level to COUT rising."""
    return _release_delay(dut, OVERCHARGE)


@measures("overdischarge_release_delay")
def overdischarge_release_delay(dut: Dut) -> Reading:
    """From VDD rising back through the release level to DOUT rising."""
    return _release_delay(dut, OVERDISCHARGE)


@measures("discharge_overcurrent_2_delay")
def discharge_overcurrent_2_delay(dut: Dut) -> Reading:
    """From VM rising through the first overcurrent threshold, on its way past the second, to DOUT falling."""
    return _higher_level_delay(dut, DISCHARGE_OVERCURRENT_2)


@measures("short_delay")
def short_delay(dut: Dut) -> Reading:
    """From VM rising through the overcurrent threshold, on its way to a short, to DOUT falling.

    The source's edge is part of the uncertainty. Where that leaves the verdict open, the highest step is
    timed too, as it passes the thresholds sooner. Its value counts only if the table's step agrees with it.
    """
    reading, step = _higher_level_delay(dut, SHORT), dut.step(SHORT)
    highest = step._replace(end=highest_vm_step(dut.part, step.vdd))
    if highest.end <= step.end or abs(_clearance(dut, SHORT.delay, reading)) >= 1:
        return reading
    sharper = _across_two_thresholds(dut, with_trips(dut, time_with(dut, SHORT, highest), FEWEST_TRIPS))
    # It is the same timer, and the few trips with this step may agree by chance.
    scatter = max(each.evidence.budget["repeatability"] for each in (reading, sharper) if each.evidence)
    sharper = sharper.plus("repeatability", scatter)
    usual_u, sharper_u = reading.uncertainty or 0.0, sharper.uncertainty or 0.0
    if sharper_u < usual_u and abs((sharper.value or 0.0) - (reading.value or 0.0)) <= usual_u:
        note = (
            f"Timed with a step to {quantity(highest.end, 'V', 3)}, for its quicker edge. "
            f"The step to {quantity(step.end, 'V', 3)} gave {measured(reading.value or 0.0, usual_u, 's')}."
        )
        return replace(sharper, note=note)
    return reading


def _higher_level_delay(dut: Dut, protection: Protection) -> Reading:
    if protection.detect in dut.wanted and (detect := dut.reading(protection.detect)).value is None:
        raise Blocked(detect.note, protection.delay)
    step, above = dut.step(protection), next_above(dut.part, protection)
    farthest = dut.farthest(protection) if above else highest_vm_step(dut.part, step.vdd)
    if dut.known(protection.detect)[1] > round(step.end - OVERDRIVE_V, 3):
        return _across_two_thresholds(dut, time_with(dut, protection, step._replace(end=round(farthest, 2))))
    return _across_two_thresholds(dut, repeated(dut, protection))


def _across_two_thresholds(dut: Dut, timer: Timer) -> Reading:
    """A source's edge may be as long as this delay, and makers differ on which threshold starts the timer."""
    protection = timer.protection
    first = DISCHARGE_OVERCURRENT if DISCHARGE_OVERCURRENT.detect in dut.part else protection
    threshold, own = dut.located(first.detect), dut.known(protection.detect)
    reading = _mean_delay(dut, protection.delay, timer, lambda trip: time_fall(trip, threshold))
    trip = timer.trips[0]
    timed, reached = time_fall(trip, threshold), crossing(trip.record, trip.index, own)
    reading = reading.plus("source's edge", within(reached.middle - timed.crossed.middle))
    if timed.moved.early - reached.late > 2 * trip.interval + reached.half:
        return reading
    note = (
        f"DOUT fell as soon as VM reached the {protection.words} threshold: "
        "the source's edge alone could explain this."
    )
    if dut.part[protection.delay].in_force(dut.temperature_c).min is None:  # the edge can only add to it
        return replace(reading, bound="at_most", note=note)
    return replace(reading, doubtful=True, note=note)


def time_fall(trip: Trip, threshold: tuple[float, float]) -> Timed:
    return Timed(trip, crossing(trip.record, trip.index, threshold), output_edge(trip.record, trip.fell))


def _time_rise(trip: Trip, threshold: tuple[float, float]) -> Timed | None:
    if trip.rose is None:
        return None
    return Timed(trip, crossing(trip.record, trip.index + 1, threshold), output_edge(trip.record, trip.rose))


def _detection_delay(dut: Dut, protection: Protection) -> Reading:
    timer = repeated(dut, protection)
    threshold = _threshold_for(dut, protection.detect, lambda levels: time_fall(timer.trips[0], levels))
    return _mean_delay(dut, protection.delay, timer, lambda trip: time_fall(trip, threshold))


def _release_delay(dut: Dut, protection: Protection) -> Reading:
    timer, id = _release_timer(dut, protection), protection.release_delay
    if timer.release is None:
        waited, level = quantity(dut.release_deadline_s, "s", 2), quantity(timer.step.start, "V", 3)
        raise Blocked(
            f"{protection.output} did not rise within {waited} of {protection.pin} returning to {level}.", id
        )
    level = release_id(dut.part, timer.protection.name) or protection.detect

    def time_rise(trip: Trip, levels: tuple[float, float]) -> Timed | None:
        if level.endswith("_drop"):
            levels = timer.step.vdd - levels[1], timer.step.vdd - levels[0]
        return _time_rise(trip, levels)

    threshold = _threshold_for(dut, level, partial(time_rise, timer.trips[0]))
    return _mean_delay(dut, id, timer, lambda trip: time_rise(trip, threshold))


def _threshold_for(
    dut: Dut, id: str, time_trip: Callable[[tuple[float, float]], Timed | None]
) -> tuple[float, float]:
    """Its window will do for a quick step. A slow one takes long to cross that, so then it is measured."""
    timed = time_trip(dut.located(id))
    if timed and timed.crossed.half > QUICK_CROSSING * timed.seconds:
        with suppress(Blocked, Unmeasurable):
            dut.reading(id)
    return dut.known(id)


def _release_timer(dut: Dut, protection: Protection) -> Timer:
    """The detection's own trips, unless the release needs another step."""
    step = dut.step(protection)
    if protection.pin == Pin.VDD and any(dut.part[protection.release_delay].applied):
        step = delay_step(dut.part, protection.release_delay)
    elif protection == DISCHARGE_OVERCURRENT and highest_release(dut.part, step.vdd):
        # Only the highest step keeps such a chip tripped, and its highest level answers that.
        protection = overloads_of(dut.part)[-1]
        step = step._replace(end=highest_vm_step(dut.part, step.vdd))
    if step == dut.step(protection):
        return repeated(dut, protection)
    timer = time_with(dut, protection, step)
    return with_trips(dut, timer, trips_wanted(timer.delay.middle))


def _clearance(dut: Dut, id: str, reading: Reading) -> float:
    return clearance(reading, dut.part[id].in_force(dut.temperature_c))


def _mean_delay(dut: Dut, id: str, timer: Timer, time_trip: Callable[[Trip], Timed | None]) -> Reading:
    """More trips are made while this timer's own scatter, or a limit nearby, leaves a doubt."""
    while True:
        timed = [each for trip in timer.trips if (each := time_trip(trip))]
        reading = _reading(dut, timer, timed, id)
        unsteady = scatters([each.seconds for each in timed], timed[0].blur) or _samples_vdd(timer)
        room = _clearance(dut, id, reading)
        # A few trips of a timer that counts a slow clock may all fall short by chance.
        would_fail = room < 0 and timer.delay.middle < SLOW_S
        in_doubt = unsteady or would_fail or abs(room) < NEAR_U
        if len(timer.trips) >= MOST_TRIPS or not in_doubt:
            return reading
        more = with_trips(dut, timer, MOST_TRIPS if len(timer.trips) >= FEWEST_TRIPS else FEWEST_TRIPS)
        if len(more.trips) <= len(timer.trips) or not any(map(time_trip, more.trips)):
            return reading
        timer = more


def _samples_vdd(timer: Timer) -> bool:
    """Its releases then scatter too, even where a few trips have agreed by chance."""
    releases = [trip.rose.at.after(trip.ended) for trip in timer.trips if trip.rose]
    if timer.protection.pin != Pin.VDD or not releases:
        return False
    return scatters([each.middle for each in releases], max(2 * each.half for each in releases))


def _reading(dut: Dut, timer: Timer, timed: list[Timed], id: str) -> Reading:
    delays, shown = [each.seconds for each in timed], timed[0]
    value, interval = fmean(delays), max(each.trip.interval for each in timed)
    budget = {
        "stimulus crossing": within(fmean(each.crossed.half for each in timed)),
        "output edge": within(fmean(each.moved.half for each in timed)),
        "resolution": 2**0.5 * within(interval / 2),
        "timebase": within(TIMEBASE_ERROR * value),
        "repeatability": repeatability(delays),
    }
    notes, usual = [], dut.step(timer.protection)
    if timer.step.end != usual.end and not id.endswith("_release_delay"):
        notes.append(
            f"Timed with a step to {quantity(timer.step.end, 'V', 3)}, to suit this unit's thresholds."
        )
        if timer.protection.pin == Pin.VDD:
            budget["VDD"] = within(PER_VOLT * (timer.step.vdd - usual.vdd) * value)
    if shown.trip.dipped:
        notes.append(f"{timer.protection.output} dipped before it fell for good. The last edge counts.")
    if scatters(delays, shown.blur):
        notes.append(f"This timer scatters. The value is the mean of {len(delays)} trips.")
    around = SHOWN_AROUND * abs(value) + LEAST_SHOWN * interval
    evidence = evidence_between(
        shown.trip.record,
        shown.crossed.early - around,
        shown.moved.late + around,
        threshold=shown.crossed.middle,
        output=shown.moved.middle,
    )
    return Reading(value, expanded(budget), note=" ".join(notes), evidence=replace(evidence, budget=budget))
