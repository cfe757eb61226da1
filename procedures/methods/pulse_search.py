"""Finding the threshold of a short, or of a second overcurrent level.

A staircase would trip the slower level under it first, so it takes a train of rising pulses.
"""

from contextlib import suppress
from dataclasses import replace
from math import inf, sqrt

from ...instruments.rig.ratings import OVERSHOOT, highest_vm_step
from ...instruments.rig.trial import State, Step, Trial
from ...instruments.rig.trial_record import Record
from ...instruments.wiring import Pin
from ...limits import Evidence, Reading
from ...limits.quantities import quantity
from ...limits.reading import within
from ..dut import Dut
from ..findings import Blocked, Unmeasurable
from ..protections import DISCHARGE_OVERCURRENT, UNSTATED_DELAY_S, Protection, next_above, next_below
from .bracket import Axis, Bracket, Outcome, Stretch
from .edges import SMOOTHING, Trip, evidence_between, output_edge, overshoot_after, pulses_in, trips_in
from .plans import distances_over
from .restarts import LAPSE_SHARE, timer_restart
from .search import GRID_V, MOST_TRIALS, evidence_of, reading_of, resolution_for
from .timers import gap_for, release_patience, timer_of
from .tripping import FINEST_S

RESOLUTION_V, SWEEP_STEP_V = 0.026, 0.01
LEVELS_A_WINDOW, SWEEP_LEVELS_A_WINDOW = 16, 40  # at least, for a narrow window
MOST_PULSES = 40  # in one capture
HEIGHT_RATIO = 4  # a scope cannot show pulses of very different heights on one scale
LEAST_V = 0.02  # a smaller pulse is lost in a scope's noise
OUTLAST = 1.1  # a pulse lasts this many times the time within which the protection must answer
SAMPLES = 50  # in that time
UNDER_THE_SLOWER = 0.8  # of the slower level's delay: no later may a fall count for the quicker
# A peak shows only if it spans this many samples, in this many pulses. Else a short train is made to show it.
CLOSE_SAMPLES, CLOSE_PULSES = 10, 5
DECIDED_BY = 0.75  # of the time until its output begins to move: the rest is allowed for its driver
PULSES_SHOWN = 3  # before the one that trips it, in the waveform that is kept


def find_by_pulses(dut: Dut, protection: Protection) -> Reading:
    start, quick_s = dut.normal_state(dut.vdd_for(protection.detect)), _quick_enough(dut, protection)
    farthest = highest_vm_step(dut.part, start.levels.vdd)
    if next_above(dut.part, protection):
        farthest = round(dut.farthest(protection), 3)
    axis = Axis(Pin.VM, 0.0, farthest, GRID_V)
    window, limits = (
        axis.stretch(dut.expected(protection.detect)),
        dut.part[protection.detect].in_force(dut.temperature_c),
    )
    width = window[1] - window[0]
    finest = max(GRID_V, min(SWEEP_STEP_V, width / SWEEP_LEVELS_A_WINDOW))
    usual = finest if dut.method == "sweep" else max(GRID_V, min(RESOLUTION_V, width / LEVELS_A_WINDOW))
    guess = (window[0] - width / 2, window[1]) if dut.method == "sweep" else window
    bracket, resolution, gap_s = Bracket(), usual, LAPSE_SHARE * 2 * quick_s
    trip: Trip | None = None  # the last
    for _ in range(MOST_TRIALS):
        if bracket.width <= resolution + GRID_V or bracket.moves <= LEAST_V + resolution:
            assert trip
            reading = _reading(dut, bracket, axis, trip)
            resolution = max(GRID_V, min(usual, resolution_for(dut, reading, limits, window, usual, finest)))
            if bracket.width <= resolution + GRID_V or bracket.moves <= LEAST_V + resolution:
                return _unless_pulses_add_up(dut, reading)
        if bracket.safe >= axis.length:
            note = (
                f"No {protection.words} protection: DOUT did not fall within {quantity(quick_s, 's', 2)} "
                f"of a VM step to {quantity(axis.farthest, 'V', 3)}."
            )
            return Reading(ok=False, note=note, evidence=evidence_of(bracket, axis, {}))
        levels = _levels(axis, bracket, bracket.within(guess, axis.length), resolution, dut.method == "sweep")
        record = dut.run(_train(start, levels, quick_s, gap_s, gap_for(dut, protection)))
        outcomes = short_outcomes(record, quick_s)
        if len(outcomes) < len(levels) and not any(each.moved for each in outcomes):
            gap_s = max(
                gap_s, release_patience(dut, DISCHARGE_OVERCURRENT)
            )  # a stretched pulse tripped overcurrent
        if any(each.moved for each in outcomes):
            tripped = (
                each for each in trips_in(record) if _level(record, each.index) == outcomes[-1].distance
            )
            trip = next(tripped)
        bracket = bracket.narrowed_by(outcomes)
        guess = bracket.around(guess, axis.length)
    raise Unmeasurable("This bench cannot make VM pulses that are shorter than the overcurrent delay.")


def short_outcomes(record: Record, quick_s: float) -> list[Outcome]:
    """Pulse by pulse, up to the first that trips it. One that found DOUT low or was cut short is void."""
    outcomes, trips = [], {trip.index: trip for trip in trips_in(record)}
    for index in pulses_in(record):
        began, level = record.steps[index].began, _level(record, index)
        if index in trips and trips[index].fell.at.middle - began.middle <= quick_s:
            return [*outcomes, Outcome(level, True)]
        if record.end_of(index).middle - began.middle >= quick_s:
            outcomes.append(Outcome(level, False))
    return outcomes


def _level(record: Record, index: int) -> float:
    return record.steps[index].step.levels.of(Pin.VM)


def _levels(
    axis: Axis, bracket: Bracket, guess: Stretch, resolution: float, every_level: bool
) -> list[float]:
    near, far = max(guess[0], LEAST_V), guess[1]
    if bracket.moves < inf:
        near = max(near, far / HEIGHT_RATIO)
    step = resolution if every_level else max(resolution, (far - near) / MOST_PULSES)
    levels = [
        level for level in distances_over(axis, (near, far), step) if level > max(bracket.safe, LEAST_V / 2)
    ]
    levels = levels or [axis.length]
    return [level for level in levels[: MOST_PULSES + 2] if level <= (HEIGHT_RATIO + 1) * levels[0]]


def _train(start: State, levels: list[float], quick_s: float, gap_s: float, release_s: float) -> Trial:
    steps = []
    for level in levels:
        steps += [Step(start.levels.but(Pin.VM, level), OUTLAST * quick_s), Step(start.levels, gap_s)]
    steps[-1] = Step(start.levels, max(gap_s, release_s))
    return Trial(start, tuple(steps), Pin.DOUT, resolution_s=quick_s / SAMPLES)


def _reading(dut: Dut, bracket: Bracket, axis: Axis, trip: Trip) -> Reading:
    """A pulse that overshoots may trip the chip with its peak. Or it may only be the probe that shows one."""
    reading, record = reading_of(dut, bracket, axis), trip.record
    peak = bracket.moves * _overshoot(dut, trip, bracket.safe)
    if peak:
        reading = replace(reading, value=(reading.value or 0.0) + peak / 2).plus(
            "overshoot", within(peak / 2)
        )
    first = record.steps[max(0, trip.index - 2 * PULSES_SHOWN)].began.early
    shown = evidence_between(
        record, first - record.steps[0].step.seconds, record.end_of(trip.index + 1).early
    )
    return replace(reading, evidence=replace(reading.evidence or Evidence(), traces=shown.traces))


def _overshoot(dut: Dut, trip: Trip, safe: float) -> float:
    """The share by which the pulses were too high, for as long as it took one to trip the chip."""
    record = trip.record
    took_s = DECIDED_BY * (output_edge(record, trip.fell).early - trip.began.middle)
    earlier = [index for index in pulses_in(record) if index < trip.index]
    if len(earlier) >= CLOSE_PULSES and took_s >= CLOSE_SAMPLES * trip.interval:
        return overshoot_after(record, earlier, took_s)

    def look_closely() -> float:
        pulse, gap = record.trial.steps[:2]
        steps = (replace(pulse, levels=pulse.levels.but(Pin.VM, max(safe, LEAST_V))), gap) * CLOSE_PULSES
        resolution_s = max(took_s / CLOSE_SAMPLES, FINEST_S)
        close = dut.run(replace(record.trial, steps=steps, resolution_s=resolution_s))
        if close.stimulus is None or SMOOTHING * close.stimulus.interval > took_s:
            return OVERSHOOT  # its samples are too far apart to rule one out
        return overshoot_after(close, list(range(0, len(steps), 2)), took_s)

    return dut.once(("overshoot", record.trial.start.levels, round(safe, 1)), look_closely)


def _unless_pulses_add_up(dut: Dut, reading: Reading) -> Reading:
    with suppress(Unmeasurable):
        if DISCHARGE_OVERCURRENT.detect in dut.part and timer_restart(dut).ok is False:
            raise Blocked("Its timer adds up pulses, so pulses cannot find this threshold.")
    return reading


def _quick_enough(dut: Dut, protection: Protection) -> float:
    """A fall within this time of a step is this protection's doing, and not the slower one's under it."""
    own = dut.longest(protection.delay) if protection.delay in dut.part else 0.0
    if (slower := next_below(dut.part, protection)) is None:
        return 2 * own or UNSTATED_DELAY_S
    shortest = 2 * UNSTATED_DELAY_S  # no short takes longer, however slow the overcurrent timer
    if slower.delay in dut.part:
        shortest = max(min(shortest, dut.expected(slower.delay)[0]), own / UNDER_THE_SLOWER)
    try:  # a timer that is too quick must not pass for the next one
        timed = timer_of(dut, slower).delay.early
    except Blocked:
        return max(min(shortest, UNSTATED_DELAY_S) / 2, own)
    if timed < min(shortest / 2, 2 * own):
        raise Blocked(
            f"It trips as quickly for {slower.words} as it should for {protection.words}, "
            "so the two cannot be told apart."
        )
    soonest = min(shortest, timed)
    return min(max(soonest / 2, sqrt(own * soonest)), UNDER_THE_SLOWER * soonest)
