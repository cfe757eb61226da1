"""What records prove about a threshold. These are pure functions: no instrument, and no clock."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from ...instruments.rig.trial_record import Played, Record, Seen
from ...instruments.span import Span
from ...instruments.wiring import Pin

# Delays. Just over its threshold, a timer is allowed nearly twice as long as it took when it was timed. Up to
# two delays pass anyway: one at the last safe level, and one at the level that moves the output.
PATIENCE = 1.9
LEAST_PATIENCE_S = 1e-3  # however quick the chip is, for its comparator to make up its mind
DELAY_SHIFT = 0.01  # by which a delay usually differs between its timed step and its threshold
WIDENING = 3  # a search that has missed looks this many times as far, on either side

Stretch = tuple[float, float]  # of distances


class Axis(NamedTuple):
    """A pin's levels as distances from where a search starts, so that every search runs upwards."""

    pin: Pin
    origin: float
    farthest: float
    grid: float  # the finest step that is used

    @property
    def length(self) -> float:
        return self.distance(self.farthest)

    def distance(self, level: float) -> float:
        return round((level - self.origin) * self._sign, 7)

    def distance_of(self, played: Played) -> float:
        return self.distance(played.step.levels.of(self.pin))

    def level(self, distance: float) -> float:
        """The nearest that the source can set."""
        return round(round((self.origin + distance * self._sign) / self.grid) * self.grid, 7)

    def stretch(self, levels: Iterable[float]) -> Stretch:
        near, far = sorted(min(max(0.0, self.distance(level)), self.length) for level in levels)
        return near, far

    @property
    def _sign(self) -> int:
        return 1 if self.farthest > self.origin else -1


class Outcome(NamedTuple):
    distance: float
    moved: bool


@dataclass(frozen=True)
class Bracket:
    """A threshold lies beyond `safe`, and no further than `moves`."""

    outcomes: tuple[Outcome, ...] = ()
    disagreement: float = 0.0  # the furthest that a level was safe beyond one that had moved the output

    @property
    def safe(self) -> float:
        return max((each.distance for each in self.outcomes if not each.moved), default=0.0)

    @property
    def moves(self) -> float:
        return min((each.distance for each in self.outcomes if each.moved), default=inf)

    @property
    def width(self) -> float:
        return self.moves - self.safe

    def narrowed_by(self, outcomes: Iterable[Outcome]) -> "Bracket":
        """A comparator wanders. So where an outcome contradicts an earlier one, the later stands."""
        kept, disagreement = self.outcomes, self.disagreement
        for new in outcomes:
            apart = (abs(old.distance - new.distance) for old in kept if _contradict(old, new))
            disagreement = max([disagreement, *apart])
            kept = (*(old for old in kept if not _contradict(old, new)), new)
        return Bracket(kept, disagreement)

    def within(self, guess: Stretch, length: float) -> Stretch:
        """The part of a guess that is still possible, or if there is none, the nearest part that is."""
        lowest, highest = self.safe, min(self.moves, length)
        near, far = max(guess[0], lowest), min(guess[1], highest)
        if near < far:
            return near, far
        reach = guess[1] - guess[0]
        return (
            (lowest, min(highest, lowest + reach))
            if guess[1] <= lowest
            else (max(lowest, highest - reach), highest)
        )

    def around(self, guess: Stretch, length: float) -> Stretch:
        """Where to look after a guess has been tried."""
        reach = WIDENING * (guess[1] - guess[0])
        return self.within((guess[0] - reach, guess[1] + reach), length)


def patience_for(delay: Span) -> float:
    """How long an output must stay put at a level, or beyond it, to prove that level safe."""
    return max(PATIENCE * delay.late, LEAST_PATIENCE_S)


def outcomes_of(record: Record, axis: Axis, delay: Span) -> list[Outcome]:
    """What a staircase proves. Every doubt about when a step or an edge came counts against the proof."""
    outwards, edges, end = _way_out(record, axis, delay)
    quiet_until = edges[0].at.early if edges else end
    moved = [moved_by(outwards, edges[0], axis)] if edges else []
    safe = [
        Outcome(axis.distance_of(played), False)
        for played in outwards
        if not record.may_hide_a_blink and played.began.late + patience_for(delay) <= quiet_until + 1e-9
    ]
    return [*(each for each in safe if not (moved and each.distance >= moved[0].distance)), *moved]


def moved_by(steps: Iterable[Played], edge: Seen, axis: Axis) -> Outcome:
    """The furthest level that the pin may have had before an edge.

    The unwatched steps that lead up to the first level may overshoot as far as that level.
    """
    first, *later = (played for played in steps if played.step.watched)
    reached = [first, *(played for played in later if played.began.early < edge.at.late)]
    return Outcome(axis.distance_of(reached[-1]), True)


def aim_from(record: Record, axis: Axis, delay: Span) -> Stretch | None:
    """Where a ramp stood one delay before the output moved. It only says where to look."""
    outwards, edges, _ = _way_out(record, axis, delay)
    ramp = [played for played in outwards if played.step.watched]
    if not edges or len(ramp) < 2:
        return None
    times, distances = [played.began.middle for played in ramp], [axis.distance_of(played) for played in ramp]
    # Three edges are a dip and a fall, and the delay ran to the fall.
    edge = edges[-1] if len(edges) == 3 else edges[0]
    timer_started = edge.at.middle - delay.middle
    blur = hypot(edge.at.half, delay.half, DELAY_SHIFT * delay.middle)
    if timer_started < (times[0] + times[1]) / 2:
        return None
    apart = np.abs(np.subtract(times[1:], timer_started))
    (starters,) = np.nonzero(apart <= max(blur, apart.min()))  # the steps that may have started the timer
    return distances[starters[0]], distances[starters[-1] + 1]


def _way_out(record: Record, axis: Axis, delay: Span) -> tuple[list[Played], list[Seen], float]:
    """The steps before the level turned back, the output's edges during them, and when they ended.

    An output may come back at once: it dips, or a fixture's resistor makes it trip and release many times.
    That still shows that the level moved it. Only if it then stays back was it a glitch.
    """
    outwards = []
    for played in record.steps:
        if outwards and axis.distance_of(played) < axis.distance_of(outwards[-1]):
            break
        outwards.append(played)
    end = min(record.end_of(len(outwards) - 1).early, record.output.known_until)
    edges = [edge for edge in record.output.edges if edge.at.early < end]
    while _begins_with_a_glitch(edges, end, delay):
        edges = edges[2:]
    return outwards, edges, end


def _begins_with_a_glitch(edges: list[Seen], end: float, delay: Span) -> bool:
    """Whether the output moved, came back, and then stayed for long enough to prove that level safe."""
    if len(edges) < 2:
        return False
    stayed_until = edges[2].at.early if edges[2:] else end
    return stayed_until > edges[1].at.late + patience_for(delay)


def _contradict(one: Outcome, other: Outcome) -> bool:
    safe, moved = (other, one) if one.moved else (one, other)
    return one.moved != other.moved and safe.distance >= moved.distance
