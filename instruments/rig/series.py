"""Sending the steps of trials that the scope watches, and finding those steps on its capture.

The source keeps the time where it can play a list; else the host sends each step. Either way, the record's
times are those that the capture shows.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

from ..span import Span
from ..waveform import Waveform
from ..wiring import Pin
from .alignment import Aligned, align, clocks_agree, larger_steps, shows_levels
from .outputs import Outputs
from .pins import Pins
from .probing import level_at
from .stepwise import watch_for
from .trial import Step, Trial
from .trial_record import Played, ReadBack, Record, Seen

SHORTEST_HOST_STEP_S = 0.003  # a host and a network cannot keep closer steps apart
USUALLY_SPARED = 0.1  # of a step's deadline, which allows for more than the slowest good unit


class Found(NamedTuple):
    """A trial on the scope's time axis."""

    steps: list[Played]
    until: float  # what came later is other work


def heights_of(trial: Trial, pin: Pin) -> list[float]:
    return [abs(after.of(pin) - before.of(pin)) for before, after in pairwise(trial.levels)]


def seconds_for(pins: Pins, trials: Sequence[Trial], by_list: bool) -> float:
    """About how long these take to play."""
    (pin,) = trials[0].moved_pins
    if by_list and (player := pins.list_player(pin)):
        point_s, least_s = player.point_s, pins.shortest_listed_s(pin)
        steps = (step for trial in trials for step in trial.steps)
        return sum(ceil(max(step.seconds, least_s) / point_s - 1e-9) * point_s for step in steps)
    seconds, step_s = 0.0, pins.step_s(pin)
    for trial in trials:
        for step in trial.steps:
            if trial.resolution_s and step.until is None:
                seconds += max(_unconfirmed_s(pins, pin, step.seconds), step_s / 2)
            else:
                seconds += step.seconds + step.lingers_s + step_s
    return seconds


class Series:
    """Trials that move the same pin from the same levels and back, played with no pause between them."""

    def __init__(self, pins: Pins, outputs: Outputs, trials: Sequence[Trial]) -> None:
        self._pins, self._outputs, self.trials = pins, outputs, trials
        (self.pin,) = trials[0].moved_pins
        self._steps = [step for trial in trials for step in trial.steps]
        # Where a meter can end steps early, that saves more time than a list does.
        self._metered = outputs.can_meter_a_capture(trials[0].levels) and any(
            step.until is not None for step in self._steps
        )
        self._by_list = not self._metered and pins.list_player(self.pin) is not None
        self._listed_s: float | None = None
        self._sent: list[Span] = []  # each step, by the clock of whoever sent it
        self._cut_short_at = inf  # by that clock, if a meter ended the last step
        self._read_back: ReadBack | None = None
        self.last_looks: dict[Pin, bool] = {}  # by a meter, if one watched too
        # By the host's clock: its two ends, the last change of a level before it, and its own last.
        self.took, self.quiet_from, self.last_change = Span(0.0, 0.0), -inf, inf

    def planned_s(self, plainly: bool = False) -> float:
        """A meter ends a step before its deadline. If the capture lacks a step, it is made again plainly."""
        seconds = self._listed_s or seconds_for(self._pins, self.trials, self._by_list)
        if self._metered and not plainly:
            seconds -= USUALLY_SPARED * sum(step.seconds for step in self._steps if step.until is not None)
        return seconds

    def make_ready(self) -> None:
        """At its starting levels: all that can be done before the first step."""
        pins, first = self._pins, self.trials[0]
        if self.pin == Pin.VM:
            pins.ready_vm(max(trial.largest_vm for trial in self.trials))
        elif self._metered and first.watch:
            pins.meter_on(self._outputs.pin_of(first.watch), first.start.levels.vm)
        self._outputs.make_visible()
        if first.start.before:  # its steps may end the trip
            self._read_the_level()
        self._listed_s = pins.load_list(self.pin, self._steps) if self._by_list else None
        self._by_list = self._listed_s is not None
        pins.let_vdd_settle()

    def play(self) -> None:
        pins = self._pins
        self.quiet_from, began = pins.changed_at, pins.clock.now()
        self._sent = pins.play_list(self.pin, self._steps, self._listed_s) if self._listed_s else self._send()
        if self._metered:  # it ends now. Other work must wait until the capture can tell it from this
            self._cut_short_at = pins.clock.now()
            pins.wait(self._sent[-1].late - self._sent[-1].early)
        self.took, self.last_change = Span(began, pins.clock.now()), pins.changed_at
        if not self.trials[0].start.before:  # only now can the record show the state in which it is read
            self._read_the_level()

    def find(self, stimulus: Waveform, after: float) -> Iterator[Found]:
        """Each of its trials, from this time on. Raises NotShown if a step is not there."""
        all_sent, ahead, until = iter(self._sent), None, stimulus.start
        for trial in self.trials:
            sent = [next(all_sent) for _ in trial.steps]
            if ahead and not trial.resolution_s:  # the two clocks are tied, so it may be too small to see
                began = [each.shifted(ahead) for each in sent]
            else:
                began, ahead = self._align(stimulus, trial, sent, after)
            # However coarse the source's clock is, no step came before the trial ahead of it had ended.
            began = [Span(min(max(each.early, until), each.late), each.late) for each in began]
            after = began[-1].middle
            stayed_until = began[-1].early + self._last_stay_s(trial)
            until = min(stimulus.end, stayed_until, self._cut_short_at + ahead.late)
            yield Found(list(map(Played, trial.steps, began)), until)

    def read_back(self, last: Record) -> ReadBack | None:
        """The drop in a fixture's resistor counts only if it was read in the starting state."""
        in_state = last.trial.start.before or last.ended_as_it_began
        return self._read_back if in_state or not self._pins.instruments.fixture.ohms(self.pin) else None

    def stands_as_found(self, stimulus: Waveform, found: Sequence[Found]) -> bool:
        """Whether every step came in its time and to its level, so that no other work was taken for one."""
        played = [each for trial in found for each in trial.steps]
        levels = [self.trials[0].start.levels, *(each.step.levels for each in played)]
        volts, began = [each.of(self.pin) for each in levels], [each.began for each in played]
        return clocks_agree(began, self._sent) and shows_levels(stimulus, volts, began, found[-1].until)

    def most_ahead(self, found: Sequence[Found]) -> float:
        """The most by which the scope's clock can be ahead of the host's, which knows only a list's start."""
        began = [each.began for trial in found for each in trial.steps]
        sent = [self.took] if self._by_list else self._sent
        return min(shown.late - made.early for shown, made in zip(began, sent, strict=False))

    def _read_the_level(self) -> None:
        """No reading fits between the steps."""
        if any(step.read_back for step in self._steps):
            self._read_back = level_at(self._pins, self.pin)

    def _last_stay_s(self, trial: Trial) -> float:
        """The host counts a step's time only once the level has settled, and a list from its beginning."""
        before, last = (levels.of(self.pin) for levels in trial.levels[-2:])
        if self._by_list or before == last:
            return trial.steps[-1].seconds
        return self._pins.settling_s(self.pin, last - before) + trial.steps[-1].seconds

    def _align(self, stimulus: Waveform, trial: Trial, sent: Sequence[Span], after: float) -> Aligned:
        return align(
            stimulus,
            [levels.of(self.pin) for levels in trial.levels],
            sent,
            every_edge=trial.resolution_s is not None,
            after=after,
            settling_s=self._pins.settling_s(self.pin),
            shortest_s=self._shortest_s(trial),
        )

    def _shortest_s(self, trial: Trial) -> float:
        """The least time from one of its larger steps to the next, or to its end."""
        least_s = shortest_step_s(self._pins, self.pin, self._by_list)
        lengths = [least_s if self._metered else max(least_s, step.seconds) for step in trial.steps]
        larger = larger_steps(heights_of(trial, self.pin))
        return min(sum(lengths[first:last]) for first, last in pairwise([*larger, len(lengths)]))

    def _send(self) -> list[Span]:
        """A step that the capture will show need not be confirmed, and so can be short."""
        pins, pin, sent = self._pins, self.pin, []
        for trial in self.trials:
            for number, step in enumerate(trial.steps, 1):
                if self._metered or not trial.resolution_s or number == len(trial.steps):
                    sent.append(pins.go_to(step.levels))
                    self._stay(trial, step, sent[-1].late + step.seconds - pins.clock.now())
                    continue
                sent.append(Span(asked := pins.clock.now(), inf))
                if step.levels == pins.levels:  # nothing is sent, so it can be as short as it likes
                    pins.wait(step.seconds)
                    continue
                pins.move(pin, step.levels.of(pin), quick=True)
                spent = min(pins.clock.now() - asked, pins.source(pin).command_s)
                # A late step must not cut its own stay short.
                pins.wait(_unconfirmed_s(pins, pin, step.seconds) - spent)
        return sent

    def _stay(self, trial: Trial, step: Step, seconds: float) -> None:
        if self._metered and (output := trial.watch) and step.until is not None:
            looks: list[Seen] = []
            watch_for(self._pins, lambda: self._outputs.by_meter(output), step.until, seconds, looks)
            self.last_looks[output] = looks[-1].high
            self._pins.wait(step.lingers_s)
        else:
            self._pins.wait(seconds)


def shortest_step_s(pins: Pins, pin: Pin, by_list: bool = True) -> float:
    return (
        pins.shortest_listed_s(pin) if by_list and pins.list_player(pin) else _unconfirmed_s(pins, pin, 0.0)
    )


def _unconfirmed_s(pins: Pins, pin: Pin, seconds: float) -> float:
    """How long the host leaves a level that it does not read back."""
    return max(seconds + pins.settling_s(pin), pins.source(pin).command_s, SHORTEST_HOST_STEP_S)
