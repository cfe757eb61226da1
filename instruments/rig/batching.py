"""Which trials can share a capture, and in what order. A poor choice costs a replay, never a wrong result."""

from collections.abc import Sequence
from itertools import pairwise

from ..wiring import Pin
from .capturing import POINTS, in_series, pause_s, pauses_in, swing_of
from .rig import Rig
from .series import heights_of, seconds_for
from .source_figures import vm_range_for
from .trial import HIGH, Trial
from .witnesses import CAPTURE_S

SMALLEST_SHARE = 1 / 6  # of a capture's swing: a smaller step would be lost in the scope's noise
# A scope rounds its span up by as much as 2.5 times. Samples at twice the wanted interval will still do.
TIMEBASE_SLACK = 2.5 / 2
BLINK_SAMPLES = 10  # in the time that an output stays moved, so that half as many still show it


def place_of(trial: Trial) -> tuple[int, float, float]:
    """Nothing waits for a release between two series. So the normal state comes first, and a flat cell last.

    Of the trials with one start, that with the largest first step leads, for the scope to trigger on.
    """
    start = trial.start
    return start.outputs.get(Pin.DOUT) != HIGH, -start.levels.vdd, -_first_height(trial)


def fit_one_capture(rig: Rig, trials: Sequence[Trial]) -> bool:
    """Whether these are VM trials that one capture would show well enough, in this order."""
    if not all(each.moved_pins == [Pin.VM] for each in trials):
        return False
    if len({vm_range_for(each.largest_vm) for each in trials}) > 1:  # a coarser one is less accurate
        return False
    views = [view for each in trials for view in rig.outputs.views(each, each.start.outputs).values()]
    if len({(view.pin, view.swing) for view in views}) > len({view.pin for view in views}):
        return False
    series, (low, high) = in_series(trials), swing_of(trials, Pin.VM)
    starts = [each[0].start for each in series]
    if any(start.before and start.name != last.name for last, start in pairwise(starts)):
        return False  # its output could still be low from another cause, which would pass for the trip
    if len(series) > 1 and pause_s(rig) > CAPTURE_S:  # as with a supply on VDD, or over a slow link
        return False
    interval = TIMEBASE_SLACK * (pauses_in(rig, trials) + seconds_for(rig, trials, by_list=True)) / POINTS
    if any(each.fleeting_s and interval > each.fleeting_s / BLINK_SAMPLES for each in trials):
        return False
    to_be_seen = [*(each[0] for each in series), *(each for each in trials if each.resolution_s)]
    return all(
        max(heights_of(each, Pin.VM)) >= SMALLEST_SHARE * (high - low)
        and interval <= (each.resolution_s or interval)
        for each in to_be_seen
    )


def _first_height(trial: Trial) -> float:
    return heights_of(trial, *trial.moved_pins)[0]
