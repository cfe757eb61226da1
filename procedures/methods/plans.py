"""How far apart to put a search's levels, and how long to hold them. A poor plan costs time, never truth."""

from math import ceil, hypot, sqrt
from typing import NamedTuple

from ...instruments.rig.rig import Pace
from ...instruments.span import Span
from .bracket import DELAY_SHIFT, Axis, Stretch, patience_for

OVER_THE_DELAY = 1.1  # so that the output moves before the next level comes
SURELY = 0.96  # of its timed delay: the least that a sound timer takes at its threshold
MOST_PASSES = 4  # more never pay, for any window and resolution in use
CLEARLY_APART = 4  # times the doubt about when a timer started
EDGE_SHARE = 1 / 5  # of a window
NEAR_MISSES = 0.2  # the share of ramps that point to the level beside the right one, since comparators wander
LEVELS_AFTER_AIMING = 2  # at least: one that is safe, and one that is not


class Stairs(NamedTuple):
    distances: list[float]
    first_s: float  # for which the first level is held
    each_s: float
    last_s: float


def hold_for(delay: Span, pace: Pace) -> float:
    """The output moves while the level that moved it still stands, which proves the level before safe."""
    if _is_missed(delay, pace):
        return patience_for(delay)
    return max(OVER_THE_DELAY * delay.late + _slack_s(pace), _first_hold(delay, pace))


def whole_hold(delay: Span, pace: Pace) -> float:
    """Long enough to prove a level by itself."""
    return patience_for(delay) + (0.0 if pace.by_looks else pace.blur_s)


def held_stairs(
    axis: Axis, guess: Stretch, step: float, delay: Span, pace: Pace, *, each_alone: bool
) -> Stairs:
    """With `each_alone`, every level is held long enough to be proved by itself."""
    whole = whole_hold(delay, pace)
    distances = distances_over(axis, guess, step)
    if each_alone:
        return Stairs(distances, whole, whole, whole)
    return Stairs(distances, _first_hold(delay, pace), hold_for(delay, pace), whole)


def ramp(axis: Axis, guess: Stretch, resolution: float, delay: Span, pace: Pace, last_s: float) -> Stairs:
    step, each_s = _ramp_step(guess, resolution, delay, pace)
    slope, step = step / each_s, max(1, round(step / axis.grid)) * axis.grid
    is_held = step / slope > 1.5 * pace.step_s  # else the shortest step is nearer to the wanted time
    each_s = max(0.0, step / slope - pace.overhead_s) if is_held else 0.0
    return Stairs(distances_over(axis, (guess[0] - step, guess[1]), step), each_s, each_s, last_s)


def is_worth_aiming(guess: Stretch, resolution: float, delay: Span, pace: Pace, again_s: float) -> bool:
    """Whether a ramp and a few held levels beat held levels alone. `again_s` is the cost of another trial."""
    step, each_s = _ramp_step(guess, resolution, delay, pace)
    ramp_s = pace.share_played * (guess[1] - guess[0]) / step * each_s
    unsure_levels_s = ramp_s  # its slope was chosen to make these two equal
    aimed_s = ramp_s + delay.middle + again_s + unsure_levels_s + LEVELS_AFTER_AIMING * _level_s(delay, pace)
    return aimed_s < min(_held_passes(guess, resolution, delay, pace, again_s))[0]


def has_slow_steps(delay: Span, pace: Pace) -> bool:
    """Whether a step takes so long that a ramp shows which of its levels started the timer."""
    return pace.by_looks and pace.step_s > 2 * CLEARLY_APART * DELAY_SHIFT * delay.middle


def likely_part(window: Stretch, pace: Pace) -> Stretch:
    """Few units lie near an edge. Looks keep the far one, since they stop at the threshold anyway."""
    edge = EDGE_SHARE * (window[1] - window[0])
    return window[0] + edge, window[1] if pace.by_looks else window[1] - edge


def with_spare_levels(aim: Stretch, resolution: float, delay: Span, pace: Pace) -> Stretch:
    """One more level on either side, where those cost far less than another trial after a near miss."""
    spare = resolution if 2 * _level_s(delay, pace) < NEAR_MISSES * pace.trial_s else 0.0
    return aim[0] - spare, aim[1] + spare


def step_for(guess: Stretch, resolution: float, delay: Span, pace: Pace, again_s: float) -> float:
    """The resolution; or a coarse step, if a few passes, each finer than the last, are quicker than one."""
    _, passes = min(_held_passes(guess, resolution, delay, pace, again_s))
    levels = max(1.0, (guess[1] - guess[0]) / resolution)
    return ceil(levels ** (1 - 1 / passes) - 1e-9) * resolution


def distances_over(axis: Axis, guess: Stretch, step: float) -> list[float]:
    """Evenly spaced about a guess, and one level beyond it in case the guess was short."""
    count = max(1, ceil((guess[1] - guess[0]) / step - 1e-6))
    first = axis.distance(axis.level((guess[0] + guess[1] - count * step) / 2))
    distances = (min(axis.distance(axis.level(first + n * step)), axis.length) for n in range(count + 2))
    return [distance for distance in dict.fromkeys(distances) if distance > 0]


def _held_passes(
    guess: Stretch, resolution: float, delay: Span, pace: Pace, again_s: float
) -> list[tuple[float, int]]:
    """How long held levels would take, for each number of passes.

    With p passes, each divides what is left into the p-th root of all the levels, and tries one more.
    """
    levels, level_s = max(1.0, (guess[1] - guess[0]) / resolution), _level_s(delay, pace)
    times = []
    for passes in range(1, MOST_PASSES + 1):
        pass_s = (pace.share_played * levels ** (1 / passes) + 1) * level_s
        times.append((passes * pass_s + (passes - 1) * again_s, passes))
    return times


def _slack_s(pace: Pace) -> float:
    """For the doubt about when a step came, as far as the step's own overhead does not cover it.

    On a capture a quarter of it is always left, since the overhead is only a median.
    """
    return 0.0 if pace.by_looks else max(pace.blur_s / 4, pace.blur_s - pace.overhead_s)


def _level_s(delay: Span, pace: Pace) -> float:
    return hold_for(delay, pace) + pace.overhead_s


def _is_missed(delay: Span, pace: Pace) -> bool:
    """Whether the output moves before anything looks at it again."""
    return SURELY * delay.early < pace.blind_s


def _first_hold(delay: Span, pace: Pace) -> float:
    """The rest of the patience passes while the next level's timer runs, if there is time to see that."""
    if _is_missed(delay, pace) or SURELY * delay.early < (0.0 if pace.by_looks else pace.overhead_s):
        return patience_for(delay)
    return patience_for(delay) - SURELY * delay.early + _slack_s(pace)


def _ramp_step(guess: Stretch, resolution: float, delay: Span, pace: Pace) -> tuple[float, float]:
    """A step, and its time.

    The ramp takes width / slope. It leaves slope × unsure_s / resolution levels to be held. The sum of the
    two times is least at the slope that makes them equal.
    """
    unsure_s = pace.step_s + 2 * hypot(pace.blur_s, DELAY_SHIFT * delay.middle)
    width = max(guess[1] - guess[0], resolution)
    slope = sqrt(width * resolution / (unsure_s * _level_s(delay, pace)))
    step = max(slope * pace.step_s, resolution * pace.share_played)
    return step, step / slope
