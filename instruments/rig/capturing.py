"""Playing trials with the stimulus and the outputs on one capture.

The source keeps the time where it can play a list; else the host sends each step. Either way, the record's
times are those that the capture shows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import ceil, inf

from ..background import Chore
from ..span import Span
from ..waveform import Waveform
from ..wiring import Pin
from .alignment import Aligned, NotShown, align, larger_steps, shows_levels
from .outputs import Outputs, View
from .pins import Pins
from .probing import level_at
from .recorder import Edge, Fetched, Missed, Recorder, Swing
from .stepwise import watch_for
from .trial import Step, Trial
from .trial_record import Played, ReadBack, Record, Seen

SMALLEST_SWING_V = 0.12  # a scope has no finer scale, and an offset of its own
SMALLEST_STEP_V = 0.015  # that shows above the noise on that scale
TRIGGERS_V = 0.2  # on a smaller first step, hum or the scope's offset could fire the trigger or hide it
SHORTEST_HOST_STEP_S = 0.003  # a host and a network cannot keep closer steps apart
USUALLY_SPARED = 0.1  # of a step's deadline, which allows for more than the slowest good unit
REPLIES_TO_END = 3  # usually pass between a capture's last sample and the answer that it is over
POINTS = 30_000  # a deeper record takes longer to fetch than a second capture does


def swing_of(trials: Sequence[Trial], pin: Pin) -> Swing:
    volts = [levels.of(pin) for trial in trials for levels in trial.levels]
    room = max(0.0, SMALLEST_SWING_V - (max(volts) - min(volts))) / 2
    return min(volts) - room, max(volts) + room


def heights_of(trial: Trial, pin: Pin) -> list[float]:
    return [abs(after.of(pin) - before.of(pin)) for before, after in pairwise(trial.levels)]


def seconds_for(pins: Pins, trials: Sequence[Trial], by_list: bool) -> float:
    """About how long these take to play."""
    (pin,) = trials[0].moved_pins
    player, seconds = pins.list_player(pin) if by_list else None, 0.0
    for trial in trials:
        for step in trial.steps:
            if player:
                least_s = max(step.seconds, pins.shortest_listed_s(pin))
                seconds += ceil(least_s / player.point_s - 1e-9) * player.point_s
            elif trial.resolution_s and step.until is None:
                seconds += max(_unconfirmed_s(pins, pin, step.seconds), pins.step_s(pin) / 2)
            else:
                seconds += step.seconds + step.lingers_s + pins.step_s(pin)
    return seconds


class Capture:
    """Trials that move the same pin from the same levels and back, played one after another."""

    def __init__(
        self,
        pins: Pins,
        outputs: Outputs,
        recorder: Recorder,
        trials: Sequence[Trial],
        unproved: Sequence[Pin],
    ) -> None:
        """The `unproved` outputs are recorded too, to show that the first trial began as it should."""
        self._pins, self._outputs, self._recorder = pins, outputs, recorder
        self.trials, self._unproved = trials, unproved
        (self._pin,) = trials[0].moved_pins
        self._steps = [step for trial in trials for step in trial.steps]
        # Where a meter can end steps early, that saves more time than a list does.
        self._metered = outputs.can_meter_a_capture(trials[0].levels) and any(
            step.until is not None for step in self._steps
        )
        self._by_list = not self._metered and pins.list_player(self._pin) is not None
        self._read_back: ReadBack | None = None
        self._sent: list[Span] = []  # each step, by the clock of whoever sent it
        self._ended = inf  # by that clock, if a meter cut the last step short
        self._triggered_by_a_step = False
        self.took_s = 0.0
        self.last_looks: dict[Pin, bool] = {}  # by a meter, if one watched too
        self._undisturbed_until = inf  # by the host's clock. Other trials may be played from then on
        self.last_change = inf  # of a level, by these trials
        self._fetch: Chore[Fetched] | None = None  # None until it has been played

    def play(self, *, plainly: bool = False, at_least_s: float = 0.0) -> None:
        """Return after the last step, with the scope perhaps still running. `plainly` trusts no trigger."""
        pins, pin = self._pins, self._pin
        trigger = None if plainly else self._trigger()
        self._triggered_by_a_step = trigger is not None
        self._arm(trigger, max(at_least_s, self._planned_s(plainly)))
        self._make_ready()  # this, and sending the list, fill the time that the scope takes to arm
        listed_s = pins.load_list(pin, self._steps) if self._by_list else None
        self._by_list = listed_s is not None
        seconds = listed_s or self._planned_s(plainly)
        if self._span_s(trigger, seconds) > self._recorder.seconds:
            self._arm(trigger, seconds)
        pins.power_path.wait_until_flowing()
        pins.let_vdd_settle()
        self._recorder.start(force=trigger is None)
        began = pins.clock.now()
        self._sent = pins.play_list(pin, self._steps, listed_s) if listed_s else self._send_steps()
        if self._metered:  # it ends now. Other work must wait until the capture can tell it from this
            self._ended = pins.clock.now()
            pins.wait(self._sent[-1].late - self._sent[-1].early)
        self.took_s, self.last_change = pins.clock.now() - began, pins.changed_at
        self._fetch = self._recorder.fetch()
        # Without this pause, a slow answer alone would make a short trial look like a later one.
        pins.wait(began + REPLIES_TO_END * self._recorder.reply_s - pins.clock.now())
        self._undisturbed_until = pins.clock.now()

    @property
    def is_fetching(self) -> bool:
        return self._fetch is not None and not self._fetch.is_done

    def records(self) -> list[Record]:
        """Wait for the scope. Raises Missed unless it shows every trial."""
        if self._fetch is None:
            raise Missed("The scope never became armed.")
        waveforms, ended_by = self._fetch.result()
        track, records = cache(lambda view: view.track(waveforms[view.pin])), []
        found = list(self._find_steps(waveforms[self._pin]))
        # A scope that missed these steps may have caught a later trial's, and they can look alike.
        (first_step, *_), _ = found[0]
        first_came_by = ended_by - (waveforms[self._pin].end - first_step.began.early)
        if self._pins.changed_at != self.last_change and first_came_by > self._undisturbed_until:
            raise Missed("The scope may have recorded a later trial.")
        if self._triggered_by_a_step and not self._shows(waveforms[self._pin], found):
            raise Missed("The scope triggered on the wrong step.")
        for trial, (steps, until) in zip(self.trials, found, strict=True):
            begin, tracks = steps[0].began.early, {}
            for output, view in self._views(trial).items():
                whole = track(view)
                edges = whole.between(begin, until)
                tracks[output] = replace(
                    whole, began_high=whole.is_high(begin), edges=edges, known_until=until
                )
            records.append(Record(trial, steps, tracks, waveforms[self._pin], self._read_back))
        return records

    def _shows(self, stimulus: Waveform, found: Sequence[tuple[list[Played], float]]) -> bool:
        played = [each for steps, _ in found for each in steps]
        levels = [self.trials[0].start.levels, *(each.step.levels for each in played)]
        volts, began = [each.of(self._pin) for each in levels], [each.began for each in played]
        return shows_levels(stimulus, volts, began, until=found[-1][1])

    def _find_steps(self, stimulus: Waveform) -> Iterator[tuple[list[Played], float]]:
        """Each trial's steps on the scope's time axis, and when it ended: what came later is other work."""
        all_sent, after, ahead = iter(self._sent), stimulus.start, None
        until = stimulus.start
        for trial in self.trials:
            sent = [next(all_sent) for _ in trial.steps]
            if ahead and not trial.resolution_s:  # the two clocks are tied, so it may be too small to see
                began = [each.shifted(ahead) for each in sent]
            else:
                began, ahead = self._align(stimulus, trial, sent, after)
            # However coarse the source's clock is, no step came before the trial ahead of it had ended.
            began = [Span(min(max(each.early, until), each.late), each.late) for each in began]
            after = began[-1].middle
            until = min(stimulus.end, began[-1].early + self._last_stay_s(trial), self._ended + ahead.late)
            yield list(map(Played, trial.steps, began)), until

    def _last_stay_s(self, trial: Trial) -> float:
        """The host counts a step's time only once the level has settled, and a list from its beginning."""
        before, last = (levels.of(self._pin) for levels in trial.levels[-2:])
        if self._by_list or before == last:
            return trial.steps[-1].seconds
        return self._pins.settling_s(self._pin, last - before) + trial.steps[-1].seconds

    def _align(self, stimulus: Waveform, trial: Trial, sent: Sequence[Span], after: float) -> Aligned:
        try:
            return align(
                stimulus,
                [levels.of(self._pin) for levels in trial.levels],
                sent,
                every_edge=trial.resolution_s is not None,
                after=after,
                settling_s=self._pins.settling_s(self._pin),
                shortest_s=self._shortest_s(trial),
            )
        except NotShown:
            self._recorder.distrust_settings()
            raise Missed(
                f"The scope does not show the steps that were made on {self._pin}. "
                "Check its probes, or run `tripbench bench check`."
            ) from None

    def _shortest_s(self, trial: Trial) -> float:
        """The least time from one of its larger steps to the next, or to its end."""
        least_s = shortest_step_s(self._pins, self._pin, self._by_list)
        lengths = [least_s if self._metered else max(least_s, step.seconds) for step in trial.steps]
        larger = larger_steps(heights_of(trial, self._pin))
        return min(sum(lengths[first:last]) for first, last in pairwise([*larger, len(lengths)]))

    def _views(self, trial: Trial) -> dict[Pin, View]:
        assert trial.watch
        start = trial.start.levels
        views = {output: self._outputs.view(output, [start]) for output in self._unproved}
        watched = [step.levels for step in trial.steps if step.watched]
        return views | {trial.watch: self._outputs.view(trial.watch, [start, *watched])}

    def _trigger(self) -> Edge | None:
        base, first = (levels.of(self._pin) for levels in self.trials[0].levels[:2])
        return (self._pin, (base + first) / 2, first > base) if abs(first - base) >= TRIGGERS_V else None

    def _planned_s(self, plainly: bool) -> float:
        """A meter ends a step before its deadline. If the capture lacks a step, it is made again plainly."""
        seconds = seconds_for(self._pins, self.trials, self._by_list)
        if self._metered and not plainly:
            seconds -= USUALLY_SPARED * sum(step.seconds for step in self._steps if step.until is not None)
        return seconds

    def _span_s(self, trigger: Edge | None, seconds: float) -> float:
        """After a forced trigger, the scope and then the source must answer before the first step comes."""
        return seconds if trigger else seconds + 2 * self._recorder.reply_s + self._pins.step_s(self._pin)

    def _arm(self, trigger: Edge | None, seconds: float) -> None:
        span_s, pin = self._span_s(trigger, seconds), self._pin
        swings = {pin: swing_of(self.trials, pin)}
        swings |= {view.pin: view.swing for trial in self.trials for view in self._views(trial).values()}
        self._recorder.arm(swings, trigger, span_s, POINTS, lead=2 * self._pins.settling_s(pin))

    def _make_ready(self) -> None:
        pins, first = self._pins, self.trials[0]
        if self._pin == Pin.VM:
            pins.ready_vm(max(trial.largest_vm for trial in self.trials))
        elif self._metered and first.watch:
            pins.meter_on(self._outputs.pin_of(first.watch), first.start.levels.vm)
        self._outputs.make_visible()
        if any(step.read_back for step in self._steps):  # no reading fits between the steps
            self._read_back = level_at(pins, self._pin)

    def _send_steps(self) -> list[Span]:
        """A step that the capture will show need not be confirmed, and so can be short."""
        pins, pin, sent = self._pins, self._pin, []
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
