"""What a procedure found, before anyone has judged it."""

from dataclasses import dataclass, field, replace
from math import hypot
from typing import Any, Literal

Bound = Literal["at_least", "at_most"]


@dataclass(frozen=True, slots=True)
class Trace:
    """One pin's waveform, thinned to the points that give it its shape."""

    pin: str
    seconds: list[float]
    volts: list[float]


@dataclass(frozen=True, slots=True)
class Evidence:
    """What stands behind a value."""

    traces: list[Trace] = field(default_factory=list)
    marks: dict[str, float] = field(default_factory=dict)  # named moments on the traces, in seconds
    trials: list[tuple[float, bool]] = field(default_factory=list)  # a level, and whether the output moved
    budget: dict[str, float] = field(default_factory=dict)  # standard uncertainties, by their source


@dataclass(frozen=True, slots=True)
class Reading:
    """A value with its expanded uncertainty (k = 2), or for a behaviour, whether it was seen."""

    value: float | None = None
    uncertainty: float | None = None
    bound: Bound | None = None  # the value only bounds the truth
    ok: bool | None = None  # False fails the line, whatever the value
    doubtful: bool = False  # the bench alone could explain the value, so it is never a pass
    note: str = ""
    evidence: Evidence | None = None

    @classmethod
    def of(cls, value: float, budget: dict[str, float], **rest: Any) -> "Reading":
        """A value whose uncertainty follows from these standard uncertainties, by their sources."""
        return cls(value, expanded(budget), evidence=Evidence(budget=budget), **rest)

    def plus(self, source: str, u: float) -> "Reading":
        """With one more standard uncertainty in its budget."""
        evidence = self.evidence or Evidence()
        budget = evidence.budget | {source: u}
        return replace(self, uncertainty=expanded(budget), evidence=replace(evidence, budget=budget))


def expanded(budget: dict[str, float]) -> float:
    """The k = 2 uncertainty of independent standard uncertainties."""
    return 2 * hypot(*budget.values())


def within(half_width: float) -> float:
    """The standard uncertainty of an error that is only known to lie within ± half_width."""
    return abs(half_width) / 3**0.5
