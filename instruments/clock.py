"""Time is handed in, so that the same code runs on the wall clock and on a simulated one."""

from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds from any fixed moment."""
        ...

    def sleep(self, seconds: float) -> None: ...
