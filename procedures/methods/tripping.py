"""Tripping a protection with a step, as often and as finely as its delay needs to be timed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...instruments.rig.trial import HIGH, LOW, State, Step, Trial
from ...instruments.span import Span
from ...instruments.wiring import Pin
from ...limits.conditions import DelayStep
from ..dut import Dut
from ..findings import Blocked
from ..protections import UNSTATED_DELAY_S, Protection
from .bracket import PATIENCE, patience_for
from .edges import Trip, trips_in, unanswered_pulses

SAMPLES = 100  # a delay spans at least this many, so that one sample is a small part of any window
COARSEST = 2  # times the interval that was asked for: a scope rounds its timebase up, and this will still do
FINEST_S = 1e-6  # there is no use in timing a source's edge more finely
FEWEST_TRIPS = 3  # that can show a timer's scatter
USUAL_TRIPS = 4  # of a timer that is quick enough to make them in `TIMING_S`
TIMING_S = 0.3  # about what one capture costs anyway
SLOW_S = 0.5  # a slower timer is run once, and its uncertainty allows for the scatter that this cannot show
MARGIN = 1.25  # times a measured delay: eight times what an unsteady timer scatters, so the next is shorter
SAMPLING_S = 0.01  # as long as a chip may go between two samples of VDD, to save current
DITHER_SHARE = 1 / 3  # of a pulse, at most: a quick timer has a quick clock
GOLDEN = 0.618  # its multiples spread evenly, whatever the period of the chip's clock
MOST_CAPTURES = 8  # for one timer, so that a scope which misses trips cannot hold the test up
LEAST_RECOVERY_S = 0.002  # at the starting level again, for the scope to show the way back


@dataclass(frozen=True)
class Timer:
    protection: Protection
    step: DelayStep  # one that trips it
    trips: Sequence[Trip]

    @property
    def delay(self) -> Span:
        """The least and the most that it has taken, from any part of the step's edge."""
        return spanning([trip.fell.at.after(trip.began) for trip in self.trips])

    @property
    def release(self) -> Span | None:
        """The same for its release. None if it was never seen to release."""
        spans = [trip.rose.at.after(trip.freed) for trip in self.trips if trip.rose]
        if spans and self.protection.pin == Pin.VDD:
            return allowing_for_sampling(spanning(spans))
        return spanning(spans) if spans else None


def with_trips(dut: Dut, timer: Timer, wanted: int) -> Timer:
    """Trip it until this many trips have been timed finely enough, as far as the bench can give them.

    No further capture is made only to get from the fewest trips to the usual number.
    """
    enough = wanted if wanted > USUAL_TRIPS else min(wanted, FEWEST_TRIPS)
    for _ in range(MOST_CAPTURES):
        release, delay = timer.release, timer.delay
        stated = release and timer.protection.release_delay in dut.part
        resolution_s = resolution_of(
            min(delay.middle, release.middle) if release and stated else delay.middle
        )
        fine = [trip for trip in timer.trips if trip.interval <= COARSEST * resolution_s]
        if len(fine) >= enough:
            return replace(timer, trips=fine)
        gap_s = max(MARGIN * release.late, LEAST_RECOVERY_S) if release else UNSTATED_DELAY_S
        pulses = wanted - len(fine) if release else 1
        more = pulse(dut, timer, MARGIN * delay.late, gap_s, pulses, resolution_s).trips
        if more and more[0].interval > COARSEST * resolution_s:  # this scope can do no better
            return replace(timer, trips=[*timer.trips, *more])
        timer = replace(timer, trips=[*(fine if more else timer.trips), *more])
    return timer


def start_of(dut: Dut, protection: Protection, step: DelayStep) -> State:
    return dut.normal_state(step.start if protection.pin == Pin.VDD else step.vdd)


def pulse(dut: Dut, timer: Timer, hold_s: float, gap_s: float, pulses: int, resolution_s: float) -> Timer:
    """Gives the timer with the new trips alone. There are none if this step has never tripped it.

    A pulse that does not trip it must not just drop out, or a protection that is slow or absent now and then
    would pass on its good trips. So all are made again, and held for longer.
    """
    for held_s in (hold_s, patience_for(Span(hold_s, hold_s))):
        record = dut.run(_pulses(dut, timer, held_s, gap_s, pulses, resolution_s))
        trips = trips_in(record)
        if not (unanswered_pulses(record) and (trips or timer.trips)):
            return replace(timer, trips=trips)
    raise unreliable(timer.protection)


def _pulses(dut: Dut, timer: Timer, hold_s: float, gap_s: float, pulses: int, resolution_s: float) -> Trial:
    """They come unevenly, or every edge might meet the chip's clock at one phase and hide its scatter."""
    protection = timer.protection
    start = start_of(dut, protection, timer.step)
    tripping, steps = start.levels.but(protection.pin, timer.step.end), []
    dither_s = min(DITHER_SHARE * hold_s, SAMPLING_S)
    grain_s = dut.rig.pace(protection.pin, start.levels).grain_s  # a smaller dither would be rounded away
    for number in range(min(pulses, dut.rig.pulses_that_fit(hold_s + gap_s, resolution_s))):
        uneven_s = dither_s * ((len(timer.trips) + number) * GOLDEN % 1)
        if number:
            steps.append(Step(start.levels, number * grain_s + uneven_s))
        steps.append(Step(tripping, hold_s, until=LOW, lingers_s=uneven_s))
        steps.append(Step(start.levels, gap_s, until=HIGH))
    return Trial(start, tuple(steps), protection.output, resolution_s=resolution_s)


def unreliable(protection: Protection) -> Blocked:
    note = f"{protection.output} fell for {protection.words} only now and then."
    return Blocked(note, protection.detect, protection.delay)


def trips_wanted(delay_s: float) -> int:
    return 1 if delay_s >= SLOW_S else min(max(int(TIMING_S / delay_s), FEWEST_TRIPS), USUAL_TRIPS)


def resolution_of(delay_s: float) -> float:
    return max(delay_s / SAMPLES, FINEST_S)


def allowing_for_sampling(seen: Span) -> Span:
    """The steps that were timed may have come just before a sample. Patience must last until the next one."""
    return Span(seen.early, max(seen.late, (seen.late + SAMPLING_S) / PATIENCE))


def spanning(spans: Sequence[Span]) -> Span:
    return Span(max(0.0, min(span.early for span in spans)), max(FINEST_S, *(span.late for span in spans)))
