"""Finding a threshold: a ramp says where to look, and held levels prove where it is."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import hypot, inf, sqrt

from ...instruments.errors import BenchError
from ...instruments.rig.ratings import approach
from ...instruments.rig.trial import State, Step, Trial
from ...instruments.rig.trial_record import ReadBack, Record
from ...instruments.span import Span
from ...instruments.wiring import Pin
from ...limits import Evidence, Reading, Window
from ...limits.quantities import quantity
from ...limits.reading import expanded, within
from ...limits.verdict import NEAR_U, clearance, margin
from ..dut import Dut
from ..findings import Blocked, Unmeasurable
from ..protections import UNSTATED_DELAY_S
from . import plans
from .bracket import Axis, Bracket, Stretch, aim_from, outcomes_of, patience_for
from .plans import Stairs
from .tripping import LEAST_RECOVERY_S

WANDER_V = 0.25e-3  # rms, allowed for a sound comparator between crossings. No datasheet gives a figure
GRID_V = 0.5e-3  # every SMU can set this, on any range in use
FINE_SHARE = 1 / 100  # of its window, to which a characterization narrows a threshold
NEGLIGIBLE = 1 / 20  # of the resolution
MOST_BLUR_S = 2.0  # the usual time-out of a link, so no record is more blurred
MOST_RAMPS = 4
MOST_TRIALS = 25
MOST_OUTCOMES_KEPT = 24


@dataclass(frozen=True, kw_only=True)
class Threshold:
    """The level of one pin at which an output moves, on the way from a starting state to `farthest`."""

    start: State
    pin: Pin
    farthest: float
    output: Pin
    moves_to: bool
    window: tuple[float, float]  # where to look first
    limits: Window  # near these, the search goes finer
    resolution: float
    sweep_step: float = 1e-3
    delay: Callable[[], Span]  # how long the output takes to answer. The first call measures it
    usual_delay_s: float  # to plan the first trial with, while that is being measured
    longest_s: float = UNSTATED_DELAY_S  # that the table allows for it
    way_back: tuple[Step, ...] = ()  # before the starting levels
    recovery_s: Callable[[], float] = lambda: LEAST_RECOVERY_S  # at them
    through_fets: bool = False
    fleeting_s: float | None = None  # just past the threshold, the output may be back this soon


def find_threshold(dut: Dut, threshold: Threshold) -> Reading:
    search = Search(dut, threshold)
    # The first ramp is planned on the table's delay, so it need not wait. It is read with the unit's own.
    dut.schedule.meanwhile(search.time_the_output)
    guess = search.sweep() if dut.method == "sweep" else search.aim()
    reading = search.close_in(guess)
    if not 1 <= abs(clearance(reading, threshold.limits)) < NEAR_U:
        return reading
    # One reading in twenty is further out than its U. So a narrow verdict must be had twice.
    again = search.afresh()
    passes = again.value is not None and clearance(again, threshold.limits) >= 1
    return reading if passes else again


def resolution_for(
    dut: Dut, reading: Reading, limits: Window, window: Stretch, usual: float, finest: float
) -> float:
    """The usual resolution, unless the value is too near a limit to judge, or is wanted for statistics."""
    if dut.fine:
        return min(finest, FINE_SHARE * (window[1] - window[0]))
    room = None if reading.value is None else margin(reading.value, limits)
    return finest if room is not None and abs(room) < (reading.uncertainty or 0.0) + usual / 2 else usual


def reading_of(dut: Dut, bracket: Bracket, axis: Axis, found: ReadBack | None = None) -> Reading:
    """The middle of a bracket, corrected by how far the pin was found to be from the source's setting.

    With no such reading, as of a pulse, the source's own specification stands in.
    """
    value = (axis.level(bracket.safe) + axis.level(bracket.moves)) / 2
    accuracy = dut.rig.accuracy(axis.pin, max(axis.origin, axis.farthest, key=abs))
    budget = {"source": within(accuracy.at(value))}
    if found:
        set_to = found.levels.of(axis.pin)
        # Between there and here, the source's gain error and the current in the fixture both change a little.
        drop_a_volt = abs(found.drop) / dut.rest  # the chip's currents are driven by VDD
        apart = abs(value - set_to) * (accuracy.share + drop_a_volt)
        value, budget = value + found.volts.value - set_to, {"readback": hypot(found.volts.u, within(apart))}
        if uneven := dut.rig.unevenness(axis.pin):
            at_an_end = set_to in (axis.level(bracket.safe), axis.level(bracket.moves))
            budget["supply's steps"] = _of_uneven_steps(uneven, at_an_end)
    wander = max(WANDER_V, within(bracket.disagreement))
    budget |= {"resolution": within(bracket.width / 2), "repeatability": wander}
    return Reading(value, expanded(budget), evidence=evidence_of(bracket, axis, budget))


def _of_uneven_steps(uneven: float, read_at_an_end: bool) -> float:
    """Each level is off by `uneven` on its own, and the threshold lies anywhere between the bracket's ends.

    The level that was read may also have had a quarter of a step still to go.
    """
    between_levels = sqrt(2 / 3 if read_at_an_end else 5 / 3) * uneven
    return hypot(between_levels, uneven / 2)


def evidence_of(bracket: Bracket, axis: Axis, budget: dict[str, float]) -> Evidence:
    outcomes = bracket.outcomes[-MOST_OUTCOMES_KEPT:]
    return Evidence(trials=[(axis.level(each.distance), each.moved) for each in outcomes], budget=budget)


class Search:
    def __init__(self, dut: Dut, threshold: Threshold) -> None:
        self._dut, self._threshold = dut, threshold
        pin, start = threshold.pin, threshold.start.levels
        grid = max(GRID_V, dut.rig.instruments.vdd.step if pin == Pin.VDD else 0.0)
        self._axis = Axis(pin, start.of(pin), threshold.farthest, grid)
        self._window = self._axis.stretch(dut.rig.settings_for(pin, threshold.window))
        # On a coarse bench, a step of half its error adds only 3 % to the uncertainty.
        usual = max(threshold.resolution, dut.rig.reading_error(pin, self._axis.origin) / 2)
        self._resolution = self._on_grid(threshold.sweep_step if dut.method == "sweep" else usual)
        self._pace = dut.rig.pace(pin, start)
        self._likely = plans.likely_part(self._window, self._pace)
        if None in threshold.limits:  # a lone limit says little about where most units lie
            self._likely = self._window
        self._delay = Span(threshold.usual_delay_s, threshold.usual_delay_s)  # until it has been measured
        self._bracket = Bracket()
        self._read_back: ReadBack | None = None
        # Where a supply's uneven steps count, and a meter can tell them apart, each level is read.
        reading_error = dut.rig.reading_error(pin, self._axis.origin)
        self._reads_each = reading_error < grid and dut.rig.unevenness(pin) > NEGLIGIBLE * self._resolution

    def time_the_output(self) -> None:
        with suppress(Blocked):  # the search itself will meet it
            self._threshold.delay()

    def sweep(self) -> Stretch:
        """The plain way: from half a window outside, every level in turn for the longest allowed delay."""
        self._delay = self._threshold.delay()
        near, far = self._window
        guess = near - (far - near) / 2, far + (far - near) / 2
        hold_s = max(self._threshold.longest_s, plans.hold_for(self._delay, self._pace))
        distances = plans.distances_over(self._axis, guess, self._resolution)
        self._run(Stairs(distances, hold_s, hold_s, max(hold_s, patience_for(self._delay))), read_back=True)
        return self._bracket.around(guess, self._axis.length)

    def aim(self) -> Stretch:
        """Ramp over the likely part of the window, then over its edges, and then over all that is left."""
        guess, last_s = self._likely, self._threshold.longest_s
        for _ in range(MOST_RAMPS):
            if not plans.is_worth_aiming(guess, self._resolution, self._delay, self._pace, self._again_s):
                break
            record = self._run(
                plans.ramp(self._axis, guess, self._resolution, self._delay, self._pace, last_s)
            )
            if aimed := aim_from(record, self._axis, self._delay):
                aimed = plans.with_spare_levels(aimed, self._resolution, self._delay, self._pace)
                return self._bracket.within(aimed, self._axis.length)
            in_the_window = self._window[0] <= guess[0] and guess[1] <= self._window[1]
            if self._skips_the_edges(guess):
                guess = self._bracket.within(self._window, self._axis.length)
            elif plans.has_slow_steps(self._delay, self._pace) and in_the_window:
                guess = self._bracket.around(self._window, self._axis.length)  # all the rest would take long
            else:
                guess = self._bracket.safe, min(self._bracket.moves, self._axis.length)
            if guess[1] - guess[0] <= self._resolution:
                break
            last_s = plans.whole_hold(self._delay, self._pace)
        return guess

    def close_in(self, guess: Stretch) -> Reading:
        each_alone, unseen = False, False
        if self._pace.by_looks:  # there is no capture to share, and a level held too briefly would be wasted
            self._delay = self._threshold.delay()
        for _ in range(MOST_TRIALS):
            resolution = self._wanted_resolution()
            if self._bracket.safe >= self._axis.length:
                return self._never_moved()
            if self._bracket.width <= resolution + self._axis.grid / 2:
                return self._proved_reading()
            step = plans.step_for(guess, resolution, self._delay, self._pace, self._again_s)
            stairs = plans.held_stairs(
                self._axis, guess, step, self._delay, self._pace, each_alone=each_alone
            )
            width = self._bracket.width
            record = self._run(self._untried(stairs), read_back=self._reads_each or self._read_back is None)
            unseen = record.may_hide_a_blink
            # The record was too blurred. But longer holds would only hide a blink all the more.
            if each_alone and self._bracket.width == width < inf and not unseen:
                self._pace = self._pace._replace(blur_s=min(2 * self._pace.blur_s, MOST_BLUR_S))
            # If it moved among these levels and the record cannot say where, the timer is not as timed.
            # But the first level, if it is left before the delay is over, may have moved it at the second.
            first = stairs.distances[:2][-1] if stairs.first_s < self._delay.late else stairs.distances[0]
            inside = first < self._bracket.moves <= stairs.distances[-1]
            each_alone = each_alone or (inside and self._bracket.width > step + self._axis.grid / 2)
            if self._skips_the_edges(guess):
                guess = self._bracket.within(self._window, self._axis.length)
            else:
                guess = self._bracket.around((guess[0] - step / 2, guess[1] + step / 2), self._axis.length)
        if unseen:
            raise Unmeasurable(
                f"{self._threshold.output} only blinks near this threshold, and this bench could miss that. "
                "If a resistor is fitted on VM, bridge it, and take vm_ohms out of the bench file."
            )
        raise BenchError(
            f"{self._threshold.output} does not move at the same level of {self._axis.pin} twice. "
            "Check the leads for noise, or run `tripbench bench check`."
        )

    def afresh(self) -> Reading:
        """Close in again at the same place, with none of the proof so far."""
        guess = self._bracket.safe, self._bracket.moves
        self._bracket, self._read_back = Bracket(), None
        return self.close_in(guess)

    def _run(self, stairs: Stairs, read_back: bool = False) -> Record:
        record = self._dut.run(self._trial(stairs, read_back))
        if record.output.began_high == self._threshold.moves_to:
            raise Blocked(f"{self._threshold.output} had moved before the trial began.")
        self._delay = self._threshold.delay()
        self._bracket = self._bracket.narrowed_by(outcomes_of(record, self._axis, self._delay))
        # Once the output has moved, the chip draws another current through the fixture.
        if record.read_back and self._distance_of(record.read_back) <= self._bracket.safe:
            self._read_back = record.read_back
        return record

    def _trial(self, stairs: Stairs, read_back: bool) -> Trial:
        threshold, axis = self._threshold, self._axis
        start, levels = threshold.start.levels, [axis.level(distance) for distance in stairs.distances]
        holds = [stairs.each_s for _ in levels]
        holds[0], holds[-1] = stairs.first_s, stairs.last_s
        tolerance = abs(levels[1] - levels[0]) / 2 if len(levels) > 1 else axis.grid
        steps = [
            *(
                Step(start.but(axis.pin, level), watched=False)
                for level in approach(axis.origin, levels[0], tolerance)
            ),
            Step(start.but(axis.pin, levels[0]), holds[0], read_back=read_back),
            *(
                Step(start.but(axis.pin, level), hold, read_back=read_back and self._reads_each)
                for level, hold in zip(levels[1:], holds[1:], strict=True)
            ),
            *threshold.way_back,
            Step(start, threshold.recovery_s() + self._pace.blur_s, watched=False),
        ]
        return Trial(
            threshold.start,
            tuple(steps),
            threshold.output,
            threshold.moves_to,
            through_fets=threshold.through_fets,
            fleeting_s=threshold.fleeting_s,
        )

    def _skips_the_edges(self, guess: Stretch) -> bool:
        return guess == self._likely and guess != self._window

    def _untried(self, stairs: Stairs) -> Stairs:
        untried = [distance for distance in stairs.distances if distance > self._bracket.safe]
        return stairs._replace(distances=untried or [self._axis.length])

    def _wanted_resolution(self) -> float:
        if self._bracket.width > self._resolution + self._axis.grid / 2:
            return self._resolution
        threshold, usual = self._threshold, self._resolution
        wanted = resolution_for(
            self._dut, self._reading(), threshold.limits, self._window, usual, threshold.sweep_step
        )
        return min(usual, self._on_grid(wanted))

    def _proved_reading(self) -> Reading:
        if self._read_back is None:
            near = max(self._axis.grid, self._bracket.safe - self._resolution)
            self._read_back = self._dut.run(self._trial(Stairs([near], 0.0, 0.0, 0.0), True)).read_back
        if self._bracket.safe:
            return self._reading()
        bound = "at_most" if self._axis.farthest > self._axis.origin else "at_least"
        return replace(
            self._reading(), bound=bound, note="It acts even at the level where the search begins."
        )

    def _reading(self) -> Reading:
        return reading_of(self._dut, self._bracket, self._axis, self._read_back)

    def _never_moved(self) -> Reading:
        threshold = self._threshold
        note = (
            f"{threshold.output} did not {'rise' if threshold.moves_to else 'fall'} "
            f"with {threshold.pin} as far as {quantity(threshold.farthest, 'V', 3)}."
        )
        return Reading(ok=False, note=note, evidence=evidence_of(self._bracket, self._axis, {}))

    @property
    def _again_s(self) -> float:
        """A trial from the normal state shares its capture. One from a trip needs that trip again."""
        start = self._threshold.start
        if start.name == "normal" and not self._pace.by_looks:
            return 0.0
        return self._pace.trial_s + start.usually_s

    def _distance_of(self, found: ReadBack) -> float:
        return self._axis.distance(found.levels.of(self._axis.pin))

    def _on_grid(self, step: float) -> float:
        return max(1, int(step / self._axis.grid + 1e-6)) * self._axis.grid
