"""What a procedure asks of the rig. It is plain data, so all of it is checked before anything moves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..wiring import Pin

HIGH, LOW = True, False


class Levels(NamedTuple):
    vdd: float
    vm: float | None = 0.0  # None lets it float

    def of(self, pin: Pin) -> float:
        return self.vdd if pin == Pin.VDD else self.vm or 0.0

    def but(self, pin: Pin, volts: float) -> "Levels":
        return self._replace(vdd=volts) if pin == Pin.VDD else self._replace(vm=volts)


@dataclass(frozen=True)
class SupplyCurrent:
    """The chip's own current into VDD."""


@dataclass(frozen=True)
class Resistor:
    """The current through a resistor inside the chip, from a pin to VDD or VSS, and the voltage across it."""

    pin: Pin
    to_vdd: bool = False
    volts: float | None = None  # forced on the pin. VM stays where the trial left it
    limit: float | None = None  # the most current that forcing it may take, where that is more than usual


@dataclass(frozen=True)
class LoadedOutput:
    """How far an output is from its rail, with a current pushed into it or, if negative, drawn from it."""

    pin: Pin
    amps: float


@dataclass(frozen=True)
class FetDrop:
    """The voltage on P− with this current through both FETs."""

    amps: float
    hurried: bool = False  # the chip is about to cut it off


@dataclass(frozen=True)
class DrainLeakage:
    """The current into the drain pad at this level: to GND alone, or to P− as well."""

    volts: float
    both_fets: bool


@dataclass(frozen=True)
class DrainBreakdown:
    """The voltage that a current raises on the drain pad. It never goes over `cap`."""

    amps: float
    cap: float


Probe = SupplyCurrent | Resistor | LoadedOutput | FetDrop | DrainLeakage | DrainBreakdown


@dataclass(frozen=True)
class Step:
    levels: Levels
    seconds: float = 0.0  # it is held for at least this long
    until: bool | None = None  # unless the watched output is seen at this level first
    watched: bool = True  # False where the output is of no interest, which spares a look
    read_back: bool = False  # the record is to say what level really was at the pin that moved
    probe: Probe | None = None  # a reading, taken at the end of the step
    lingers_s: float = 0.0  # on a capture, after `until` has ended it


@dataclass(frozen=True)
class State:
    """Where a trial starts: what the outputs show there, and how to get there."""

    name: str
    outputs: Mapping[Pin, bool]
    way: tuple[Step, ...]  # the last is held until the outputs are seen, for at most its seconds
    levels: Levels  # and then these are set
    before: "State | None" = None  # the state in which the way begins, if that matters
    usually_s: float = 0.0  # that the way takes, for planning

    def at(self, vdd: float, vm: float | None = 0.0) -> "State":
        return replace(self, levels=Levels(vdd, vm))


@dataclass(frozen=True)
class Trial:
    start: State
    steps: tuple[Step, ...] = ()
    watch: Pin | None = None
    until: bool | None = None  # the whole trial may end once the watched output is seen at this level
    resolution_s: float | None = None  # its steps and the output's edges are to be timed this finely
    shows_start: bool = True  # False where a probe shows all that matters of it, which spares a look
    through_fets: bool = False  # VM is joined to P−, and the current through the built-in FETs shows COUT
    fleeting_s: float | None = None  # the output may move and be back this soon, so a look could miss it

    @classmethod
    def probing(cls, start: State, probe: Probe, watch: Pin | None = None) -> "Trial":
        """One reading, in the starting state itself."""
        return cls(start, (Step(start.levels, watched=False, probe=probe),), watch)

    @property
    def levels(self) -> list[Levels]:
        """All that it goes through, from its start."""
        return [self.start.levels, *(step.levels for step in self.steps)]

    @property
    def moved_pins(self) -> list[Pin]:
        vdds, vms = zip(*self.levels, strict=True)
        return [pin for pin, levels in ((Pin.VDD, vdds), (Pin.VM, vms)) if len(set(levels)) > 1]

    @property
    def carries_the_load(self) -> bool:
        return any(isinstance(step.probe, FetDrop) for step in self.steps)

    @property
    def largest_vm(self) -> float:
        return max(abs(levels.of(Pin.VM)) for levels in self.levels)

    @property
    def seconds(self) -> float:
        return sum(step.seconds for step in self.steps)
