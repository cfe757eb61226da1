"""How a reading is judged."""

from collections.abc import Iterable
from enum import StrEnum
from math import inf

from .part import Window
from .reading import Reading

NEAR_U = 2  # times U from a limit: further trials could still change the verdict


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    MARGINAL = "marginal"
    ERROR = "error"
    INFO = "info"  # measurements only
    NOT_MEASURED = "not_measured"  # measurements only
    INCOMPLETE = "incomplete"  # units and runs only
    ABORTED = "aborted"  # units and runs only


class Rule(StrEnum):
    GUARDED = "guarded"  # within its uncertainty of a limit, on either side, a value is marginal
    SIMPLE = "simple"  # the value alone decides


def margin(value: float, window: Window) -> float | None:
    """How far a value is inside its nearer limit; negative outside, None with no limit."""
    if window == (None, None):
        return None
    low, high = -inf if window.min is None else window.min, inf if window.max is None else window.max
    return min(_minus(value, low), _minus(high, value))


def clearance(reading: Reading, window: Window) -> float:
    """Its margin as a multiple of its uncertainty. Infinite if it lacks either."""
    room = None if reading.value is None else margin(reading.value, window)
    return room / reading.uncertainty if room is not None and reading.uncertainty else inf


def judge(reading: Reading, window: Window, rule: Rule = Rule.GUARDED) -> Verdict:
    if reading.ok is False:
        return Verdict.FAIL
    if reading.value is None:
        if reading.ok is None:  # a line with limits cannot be let off without a value
            return Verdict.INFO if window == (None, None) else Verdict.ERROR
        return Verdict.MARGINAL if reading.doubtful else Verdict.PASS
    if not abs(reading.value) < inf or not (reading.uncertainty or 0.0) < inf:  # NaN compares false
        return Verdict.ERROR
    if window == (None, None):
        return Verdict.INFO
    guard = (reading.uncertainty or 0.0) if rule == Rule.GUARDED else 0.0
    lowest = -inf if reading.bound == "at_most" else reading.value - guard
    highest = inf if reading.bound == "at_least" else reading.value + guard
    low, high = -inf if window.min is None else window.min, inf if window.max is None else window.max
    if _minus(lowest, high) > 0 or _minus(low, highest) > 0:
        return Verdict.FAIL
    inside = _minus(lowest, low) >= 0 and _minus(high, highest) >= 0
    return Verdict.PASS if inside and not reading.doubtful else Verdict.MARGINAL


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on a unit from those of its lines, or on a run from those of its units."""
    seen = {Verdict.INCOMPLETE if verdict == Verdict.NOT_MEASURED else verdict for verdict in verdicts}
    worst_first = (Verdict.ABORTED, Verdict.FAIL, Verdict.ERROR, Verdict.INCOMPLETE, Verdict.MARGINAL)
    # No verdicts at all is never a pass.
    return next((each for each in worst_first if each in seen), Verdict.PASS if seen else Verdict.INCOMPLETE)


def _minus(a: float, b: float) -> float:
    """a − b without binary dust, so that 3.3 + 0.3 sits exactly on a limit of 3.6."""
    return float(f"{a:.12g}") - float(f"{b:.12g}") if a != b else 0.0
