"""What the rig asks of each kind of instrument. A driver that meets a role here works everywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import hypot
from typing import NamedTuple, Protocol, runtime_checkable

from ..limits.reading import within
from .span import Span
from .waveform import Waveform
from .wiring import Fixture


class Accuracy(NamedTuple):
    """A maker's specification: ± (share of the value + offset)."""

    share: float
    offset: float

    def at(self, value: float) -> float:
        return self.share * abs(value) + self.offset

    def reading(self, value: float, cycles: float = 1.0) -> "Measured":
        """Noise is taken as a tenth of the offset at one mains cycle, and more below it."""
        return Measured(value, hypot(within(self.at(value)), self.offset / 10 / min(cycles, 1) ** 0.5))


class Measured(NamedTuple):
    value: float
    u: float  # standard uncertainty


class Instrument(Protocol):
    def reset(self) -> None:
        """Once a connection: bring it to a known state, with its output off."""
        ...

    def prepare(self) -> None:
        """Once a unit: trust no remembered setting."""
        ...

    def check(self) -> None:
        """Raise BenchError if it has refused any command, or if its answers are out of step."""
        ...


@runtime_checkable
class Output(Instrument, Protocol):
    def is_on(self) -> bool: ...

    def switch(self, on: bool) -> None:
        """Switch, and confirm by asking."""
        ...


@runtime_checkable
class Source(Output, Protocol):
    """A voltage source: an SMU, or one channel of a supply."""

    @property
    def step(self) -> float:
        """The finest change of level on the present range, in volts."""
        ...

    @property
    def accuracy(self) -> Accuracy:
        """Of the level, on the present range."""
        ...

    @property
    def command_s(self) -> float:
        """The least time between two changes of level."""
        ...

    @property
    def settling_s(self) -> float:
        """How long the output may still be moving after `set_volts` returns."""
        ...

    def source_volts(self, largest: float, limit: float) -> None:
        """With the output off: fix a range that holds ±largest, and a current limit.

        Both are read back before the output goes on. A supply that cannot limit so low takes its lowest.
        """
        ...

    def set_volts(self, volts: float, *, confirm: bool = True) -> None:
        """Change the level. Unless `confirm` is False, return only once the instrument reports it."""
        ...

    def measure_volts(self, cycles: float = 1.0) -> Measured:
        """A fresh reading, integrated over this many mains cycles where there is a choice."""
        ...

    def is_limiting(self) -> bool:
        """Whether the last reading was taken at the limit."""
        ...


@runtime_checkable
class Smu(Source, Protocol):
    """A four-quadrant source that reads nanoamps and is an open circuit when off."""

    def source_amps(self, largest: float, limit: float) -> None:
        """As `source_volts`, for a current with a voltage limit."""
        ...

    def set_amps(self, amps: float) -> None: ...

    def set_limit(self, limit: float) -> None:
        """Change the limit of the present mode, and the measuring range with it. The output may be on."""
        ...

    def measure_amps(self, cycles: float = 1.0) -> Measured: ...


@runtime_checkable
class PlaysLists(Protocol):
    """A source that can step through voltages on its own clock. Without this, the host sends each step."""

    @property
    def point_s(self) -> float:
        """The shortest step of a list."""
        ...

    def load_list(self, steps: Sequence[tuple[float, float]]) -> float | None:
        """Send volts and seconds for each step, and read them back. The output is on, and does not move yet.

        Each step lasts at least its seconds, and as little longer as the instrument can manage. The last
        level stays when the list ends. Returns how long the list is expected to take, or None, with nothing
        sent, if it does not fit the instrument.
        """
        ...

    def start_list(self) -> None:
        """Play it once. Returns at once. Until it ends, only `finish_list` and `switch(False)` may follow."""
        ...

    def finish_list(self) -> list[Span]:
        """Wait for its end, with a deadline. Gives when each step began, by the instrument's own timestamps.

        They count from a moment shortly before the first step, which the host's clock does not know.
        Afterwards the source takes single levels and readings again.
        """
        ...


@runtime_checkable
class ZeroesAhead(Protocol):
    """An SMU whose readings now and then wait for a new zero."""

    def renew_a_zero(self) -> bool:
        """Take one of those that are due, and leave the output as it is. False if none is due."""
        ...


@runtime_checkable
class SettlesBySize(Protocol):
    """A slow source, which finishes a small change well within its `settling_s`."""

    def settling_for(self, change: float) -> float:
        """As `settling_s`, for a change of this many volts, which is negative for a fall."""
        ...


@runtime_checkable
class ReadsAmps(Protocol):
    """A supply with a published accuracy for the current that it gives."""

    @property
    def amps_accuracy(self) -> Accuracy: ...

    @property
    def reading_age_s(self) -> float:
        """How old a reading may be. It is for the caller to keep the current steady for so long."""
        ...

    def read_amps(self) -> Measured: ...


@runtime_checkable
class Meter(Instrument, Protocol):
    """A multimeter on the VDD pin. From `prepare` on, its input is 10 GΩ or more."""

    @property
    def accuracy(self) -> Accuracy:
        """Of a reading. Its share is an error of gain, which two readings have in common."""
        ...

    def read_volts(self) -> Measured:
        """A fresh reading of up to 10 V, over whole mains cycles."""
        ...


@runtime_checkable
class Load(Output, Protocol):
    @property
    def lag_s(self) -> float:
        """From switching on until current flows."""
        ...

    def set_amps(self, amps: float) -> None:
        """Sink this constant current, up to a few amps, and read the setting back."""
        ...

    def measure_amps(self) -> Measured: ...


@runtime_checkable
class Relays(Instrument, Protocol):
    def close_only(self, relays: frozenset[int]) -> None:
        """Open all the card's other relays, close these (numbered from 1), and confirm that they settled."""
        ...


class Trigger(NamedTuple):
    channel: int
    volts: float
    rising: bool


@runtime_checkable
class Scope(Instrument, Protocol):
    """Four DC-coupled channels with 10× probes, taking one capture at a time."""

    def show(self, channel: int, low: float, high: float) -> None:
        """Scale a channel so that these levels are on the screen."""
        ...

    def arm(self, trigger: Trigger, lead: float, seconds: float, points: int) -> float:
        """Start arming for a capture that runs on for at least `seconds` after its trigger.

        It has at least `points` samples, and begins before the trigger by at least `lead` and by at least
        a fortieth of its span. Returns at once, with the time that it will really run on for.
        """
        ...

    def is_armed(self) -> bool:
        """Whether an edge would now be caught. Must have been True before the calls below."""
        ...

    def force(self) -> None: ...

    def has_triggered(self) -> bool: ...

    def has_finished(self) -> bool: ...

    def read(self, channel: int) -> Waveform:
        """One channel of the finished capture, with the trigger at time zero."""
        ...


@dataclass(frozen=True)
class Instruments:
    """One bench's instruments, by role."""

    vdd: Source
    vm: Smu
    scope: Scope
    relays: Relays | None = None
    supply: Source | None = None
    load: Load | None = None
    fixture: Fixture = field(default_factory=Fixture)
    without_lists: frozenset[str] = frozenset()  # the roles that the bench file gives `lists = false`
    meter: Meter | None = None

    @property
    def reads_vdd_current(self) -> bool:
        return isinstance(self.vdd, Smu) or self.fixture.shunt_ohms > 0

    def present(self) -> dict[str, Instrument]:
        roles = ("vdd", "vm", "scope", "relays", "supply", "load", "meter")
        return {role: instrument for role in roles if (instrument := getattr(self, role)) is not None}
