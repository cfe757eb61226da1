"""What to measure on a unit, and how to judge it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..limits import InputError, Part, Rule
from ..limits.errors import unknown
from ..limits.part import ROOM_C

METHODS = ("fast", "sweep")


@dataclass(frozen=True)
class Job:
    part: Part
    only: Sequence[str] = ()  # ids and groups; empty for everything
    method: str = "fast"
    rule: Rule = Rule.GUARDED
    stop_on_fail: bool = False
    temperature_c: float = ROOM_C
    fine: bool = False  # narrow every threshold to a hundredth of its window, whatever time that takes

    def __post_init__(self) -> None:
        self.part.select(self.only)
        if self.method not in METHODS:
            raise unknown("method", self.method, METHODS)
        if self.rule not in list(Rule):
            raise unknown("rule", self.rule, Rule)
        lowest, highest = self.part.ratings.temperature_min_c, self.part.ratings.temperature_max_c
        if not lowest <= self.temperature_c <= highest:
            raise InputError(
                f"{self.temperature_c:g} °C is outside the rating of {self.part.name}. "
                f"Choose from {lowest:g} to {highest:g} °C."
            )

    @property
    def ids(self) -> list[str]:
        return self.part.select(self.only)
