"""What the pins did in a trial, on one time axis. It is the only evidence that a procedure gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from ..roles import Measured
from ..span import Span
from ..waveform import Waveform
from ..wiring import Pin
from .trial import Levels, Step, Trial

DIP = 0.04  # of the time that an output took to fall: one that is high again sooner only dipped
MAJORITY_OF = 5  # samples decide an output's level, so that a lone spike is no edge


class Seen(NamedTuple):
    """An output's level, and when it was looked at or when it changed to that."""

    at: Span
    high: bool


@dataclass(frozen=True)
class Track:
    """What one output did."""

    began_high: bool
    edges: Sequence[Seen]
    known_until: float
    waveform: Waveform | None = None
    shown_on: Pin | None = None  # the pin of that waveform

    @classmethod
    def of_looks(cls, looks: Sequence[Seen]) -> "Track":
        """An edge came somewhere between the last look before it and the first look after it."""
        edges = [
            Seen(Span(before.at.early, after.at.late), after.high)
            for before, after in pairwise(looks)
            if before.high != after.high
        ]
        return cls(looks[0].high, edges, looks[-1].at.early)

    @property
    def ended_high(self) -> bool:
        return self.edges[-1].high if self.edges else self.began_high

    def is_high(self, time: float) -> bool:
        return next((edge.high for edge in reversed(self.edges) if edge.at.middle <= time), self.began_high)

    def between(self, begin: float, end: float) -> list[Seen]:
        return [edge for edge in self.edges if begin <= edge.at.middle < end]

    def cut(self, begin: float, end: float) -> "Track":
        return replace(self, began_high=self.is_high(begin), edges=self.between(begin, end), known_until=end)


class Played(NamedTuple):
    """A step as it really came. It had not begun before `began.early`, and had arrived by `began.late`."""

    step: Step
    began: Span


class ReadBack(NamedTuple):
    """The level at one of the chip's own pins, while the sources were set to these."""

    levels: Levels
    volts: Measured
    drop: float = 0.0  # across the fixture's resistor, which `volts` already allows for


class Point(NamedTuple):
    """What a probe found at the chip's own pin, with the bench's share taken out."""

    volts: Measured
    amps: Measured
    limited: bool = False  # the source was at its limit
    at: Span = Span(0.0, 0.0)
    contact: bool = True  # False if the pin showed no life


@dataclass(frozen=True)
class Record:
    trial: Trial
    steps: Sequence[Played] = ()  # those that were played: a trial may end early
    tracks: Mapping[Pin, Track] = field(default_factory=dict)
    stimulus: Waveform | None = None  # of the pin that moved, if a scope was watching
    read_back: ReadBack | None = None
    point: Point | None = None

    @property
    def probed(self) -> Point:
        assert self.point, "the trial has no probe"
        return self.point

    @property
    def output(self) -> Track:
        assert self.trial.watch
        return self.tracks[self.trial.watch]

    @property
    def wrong_at_start(self) -> list[Pin]:
        """The outputs that were not as the trial's starting state has them. With any, it proves nothing."""
        wanted = self.trial.start.outputs if self.trial.shows_start else {}
        return [
            pin for pin, track in self.tracks.items() if pin in wanted and track.began_high != wanted[pin]
        ]

    @property
    def ended_as_it_began(self) -> bool:
        return not self.wrong_at_start and all(
            each.ended_high == each.began_high for each in self.tracks.values()
        )

    @property
    def may_hide_a_blink(self) -> bool:
        """Whether the output could have moved and come back between two looks, or two samples."""
        if not (seconds := self.trial.fleeting_s):
            return False
        return self.stimulus is None or self.stimulus.interval > seconds / (MAJORITY_OF - 1)

    def end_of(self, index: int) -> Span:
        """When a step gave way to the next, or else when the record ends."""
        if index + 1 < len(self.steps):
            return self.steps[index + 1].began
        return Span(self.output.known_until, self.output.known_until)
