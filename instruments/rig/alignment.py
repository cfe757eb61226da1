"""Finding a trial's steps on a capture, to put them on the scope's time axis. These are pure functions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..span import Span
from ..waveform import TIMEBASE_ERROR, Waveform

QUICK_EDGE_S = 1e-3  # outlasts an SMU's edge, and is too short for mains hum to move far
# Of a step, as it is shown. A fixture's resistor may take a third off it, and ringing may add a fifth. But
# a probe that is set to the wrong ratio halves or doubles it, at the least.
HEIGHTS = (0.55, 1.4)
LEAST_SAMPLES = 3  # on either side of an edge, since one may be caught half way
SHOWN = 1 / 6  # of a trial's largest step: a smaller one is not sought on the capture
HIDDEN = 0.2  # of an edge, at either end, that noise may hide. It is generous, for a span must hold the edge
HUM_V = 0.1  # from peak to peak, at most


class NotShown(Exception):
    """The capture does not hold a step that was made."""


class Aligned(NamedTuple):
    began: list[Span]  # each step, on the scope's time axis
    ahead: Span  # how far that axis is ahead of the clock of whoever sent the steps


def align(
    stimulus: Waveform,
    levels: Sequence[float],
    sent: Sequence[Span],
    *,
    every_edge: bool,
    after: float,
    settling_s: float,
    shortest_s: float,
) -> Aligned:
    """Find one trial's steps. Any earlier step had ended by the time `after`.

    `levels` begins with the level before the first step. `sent` is when each step came by the clock of
    whoever sent it. A staircase's steps are too small to see, so they are placed by that clock, which is
    tied to the scope's by the largest step. With `every_edge`, each step is found on the capture itself.
    """
    heights = np.diff(levels)
    sought = larger_steps(heights.tolist()) if every_edge else [int(np.abs(heights).argmax())]
    reach = min(max(QUICK_EDGE_S, settling_s), shortest_s / 2)  # clear of the edges on either side
    found: dict[int, Span] = {}
    earliest = after
    for index in sought:
        found[index] = _find_step(stimulus, float(heights[index]), after, reach)
        after = found[index].middle
    anchor = sought[-1]
    ahead = found[anchor].after(sent[anchor])
    began = [found.get(index) or span.shifted(ahead) for index, span in enumerate(sent)]
    if began[0].late < earliest:  # some earlier step has been taken for this trial's
        raise NotShown
    return Aligned(began, ahead)


def clocks_agree(began: Sequence[Span], sent: Sequence[Span]) -> bool:
    """Whether the steps lie as far apart on the capture as they did by the clock of whoever sent them.

    If the scope missed the first pulse of a train, a step of some later work may pass for the last.
    """
    ties = [shown.after(made) for shown, made in zip(began, sent, strict=True)]
    drift = 2 * TIMEBASE_ERROR * (began[-1].late - began[0].early)  # each clock has its own error
    return max(each.early for each in ties) <= min(each.late for each in ties) + drift


def shows_levels(stimulus: Waveform, levels: Sequence[float], began: Sequence[Span], until: float) -> bool:
    """Whether each level stands where these steps put it, as nearly as a scope can tell.

    A scope that was not yet armed triggers on some later step, which may look just like the first.
    """
    base, shown_base = levels[0], stimulus.at(began[0].early)
    slack = SHOWN * (max(levels) - min(levels)) + HUM_V
    ends = [*(each.early for each in began[1:]), until]
    for level, span, end in zip(levels[1:], began, ends, strict=True):
        if span.late < min(end, until):
            shown = stimulus.at((span.late + min(end, until)) / 2) - shown_base
            least, most = sorted(share * (level - base) for share in HEIGHTS)
            if not least - slack <= shown <= most + slack:
                return False
    return True


def larger_steps(heights: Sequence[float]) -> list[int]:
    largest = max(map(abs, heights))
    return [index for index, height in enumerate(heights) if abs(height) >= SHOWN * largest]


def _find_step(stimulus: Waveform, height: float, after: float, reach: float) -> Span:
    """The first change of about this height. Only the samples within `reach` of it are compared."""
    width = max(LEAST_SAMPLES, round(reach / stimulus.interval))
    rises = stimulus.rises(width) / height
    begin = min(stimulus.index(after) + width, len(rises) - 1)  # clear of the step before
    first = begin + int((rises[begin:] > HEIGHTS[0]).argmax())
    peak = first + int(rises[first : first + 2 * width].argmax())
    if not HEIGHTS[0] < rises[peak] < HEIGHTS[1]:
        raise NotShown
    time, reach = stimulus.time(peak), width * stimulus.interval
    low = stimulus.between(time - reach - stimulus.interval, time - reach / 2 - stimulus.interval).level()
    high = stimulus.between(time + reach / 2, time + reach).level()
    edge = stimulus.between(time - reach - stimulus.interval, time + reach)
    foot, middle, top = (
        edge.crossing(low + share * (high - low), height > 0) for share in (HIDDEN, 0.5, 1 - HIDDEN)
    )
    # Its ends are no further from these than they are from its middle.
    return Span(
        min(2 * foot - middle, middle) - stimulus.interval, max(2 * top - middle, middle) + stimulus.interval
    )
