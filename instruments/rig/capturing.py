"""One capture, which shows the stimulus and the outputs of one series of trials, or of several in turn."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import inf

from ..background import Chore
from ..waveform import Waveform
from ..wiring import Pin
from .alignment import NotShown
from .guide import BLIND_TRIP
from .outputs import Outputs, View
from .pins import Pins
from .recorder import Edge, Fetched, Missed, Recorder, Swing
from .series import Found, Series
from .trial import Trial
from .trial_record import Record

SMALLEST_SWING_V = 0.12  # a scope has no finer scale, and an offset of its own
TRIGGERS_V = 0.2  # on a smaller first step, hum or the scope's offset could fire the trigger or hide it
REPLIES_TO_END = 3  # usually pass between a capture's last sample and the answer that it is over
POINTS = 30_000  # a deeper record takes longer to fetch than a second capture does
STEPS_BETWEEN = 16  # take about as long as one list's timestamps, the way to a start, and the next list


def swing_of(trials: Sequence[Trial], pin: Pin) -> Swing:
    volts = [levels.of(pin) for trial in trials for levels in trial.levels]
    room = max(0.0, SMALLEST_SWING_V - (max(volts) - min(volts))) / 2
    return min(volts) - room, max(volts) + room


def in_series(trials: Sequence[Trial]) -> list[list[Trial]]:
    series = [[trials[0]]]
    for last, trial in pairwise(trials):
        # One that starts tripped may end the trip. Then the next needs its own way to the start.
        if last.start == trial.start and last.levels[-1] == trial.start.levels and not last.start.before:
            series[-1].append(trial)
        else:
            series.append([trial])
    return series


def pause_s(pins: Pins) -> float:
    """About how long it takes from one series to the next, beside a trip."""
    return STEPS_BETWEEN * max(pins.step_s(Pin.VDD), pins.step_s(Pin.VM))


def pauses_in(pins: Pins, trials: Sequence[Trial]) -> float:
    return sum(pause_s(pins) + BLIND_TRIP * each[0].start.usually_s for each in in_series(trials)[1:])


class Capture:
    """Its trials all move the same pin."""

    def __init__(
        self,
        pins: Pins,
        outputs: Outputs,
        recorder: Recorder,
        trials: Sequence[Trial],
        unproved: Sequence[Pin],
    ) -> None:
        """The `unproved` outputs are recorded too, to show that the first series began as it should."""
        self._pins, self._outputs, self._recorder = pins, outputs, recorder
        self.trials, self._unproved = trials, unproved
        self._series = [Series(pins, outputs, each) for each in in_series(trials)]
        self._pin = self._series[0].pin
        self._plainly = False
        self._undisturbed_until = inf  # by the host's clock. Other work may move the pins from then on
        self._fetch: Chore[Fetched] | None = None  # None until it has been played

    def play(
        self, go_on: Callable[[Series, Series], None], *, plainly: bool = False, at_least_s: float = 0.0
    ) -> None:
        """Return after the last step, with the scope perhaps still running. `plainly` trusts no trigger.

        `go_on` leads from the end of one series to the start of the next.
        """
        pins, first = self._pins, self._series[0]
        self._plainly, trigger = plainly, None if plainly else self._trigger()
        self._arm(trigger, max(at_least_s, self._planned_s(plainly)))
        first.make_ready()  # this fills the time that the scope takes to arm
        pins.zero_while(lambda: self._recorder.is_setting_up or pins.power_path.is_starting)
        if self._span_s(trigger, seconds := self._planned_s(plainly)) > self._recorder.seconds:
            self._arm(trigger, seconds)
        pins.power_path.wait_until_flowing()
        self._recorder.start(force=trigger is None)
        first.play()
        if first is self.last_series:  # else not yet, since on a shared bus a fetch holds the host up
            self._fetch = self._recorder.fetch()
        # `_find_first` dates the first step by the scope's answers, so later work must wait for those.
        pins.wait(first.took.early + REPLIES_TO_END * self._recorder.reply_s - pins.clock.now())
        self._undisturbed_until = pins.clock.now()
        for last, series in pairwise(self._series):
            go_on(last, series)
            series.make_ready()
            pins.wait(pins.changed_at + pins.step_s(self._pin) - pins.clock.now())  # to be clear of the way
            series.play()
        self._fetch = self._fetch or self._recorder.fetch()

    @property
    def last_series(self) -> Series:
        return self._series[-1]

    @property
    def needed_s(self) -> float:
        """How long a span would have held all its steps."""
        return self.last_series.took.late - self._recorder.started_at

    @property
    def is_fetching(self) -> bool:
        return self._fetch is not None and not self._fetch.is_done

    def records(self) -> Iterator[Record]:
        """Wait for the scope. Raises Missed at the first series that it does not show."""
        if self._fetch is None:
            raise Missed("The scope never became armed.")
        waveforms, ended_by = self._fetch.result()
        stimulus, track = waveforms[self._pin], cache(lambda view: view.track(waveforms[view.pin]))
        ahead = inf
        for series in self._series:
            if series is self._series[0]:
                found = self._find_first(stimulus, ended_by)
            else:
                found = self._find_later(stimulus, series, ahead)
            ahead = min(ahead, series.most_ahead(found))
            records = []
            for trial, (steps, until) in zip(series.trials, found, strict=True):
                views = self._views(series, trial).items()
                tracks = {output: track(view).cut(steps[0].began.early, until) for output, view in views}
                records.append(Record(trial, steps, tracks, stimulus))
            yield from (replace(each, read_back=series.read_back(records[-1])) for each in records)

    def _find_first(self, stimulus: Waveform, ended_by: float) -> list[Found]:
        """A scope that missed these steps may have caught later ones, and they can look alike.

        The time at which it had finished dates its first step. That must be before any later work began.
        """
        series = self._series[0]
        found = self._find(stimulus, series, stimulus.start)
        first_came_by = ended_by - (stimulus.end - found[0].steps[0].began.early)
        if self._pins.changed_at != series.last_change and first_came_by > self._undisturbed_until:
            raise Missed("The scope may have recorded a later trial.")
        if not self._plainly and not series.stands_as_found(stimulus, found):
            raise Missed("The scope triggered on the wrong step.")
        return found

    def _find_later(self, stimulus: Waveform, series: Series, ahead: float) -> list[Found]:
        """Its steps must lie after all that came before it, and before all that came after."""
        found = self._find(stimulus, series, series.quiet_from + ahead)
        in_time = found[-1].steps[-1].began.early <= series.took.late + ahead
        if not (in_time and found[-1].until < stimulus.end and series.stands_as_found(stimulus, found)):
            raise Missed("The capture does not hold all of its trials.")
        return found

    def _find(self, stimulus: Waveform, series: Series, after: float) -> list[Found]:
        try:
            return list(series.find(stimulus, after))
        except NotShown:
            self._recorder.distrust_settings()
            raise Missed(
                f"The scope does not show the steps that were made on {self._pin}. "
                "Check its probes, or run `tripbench bench check`."
            ) from None

    def _views(self, series: Series, trial: Trial) -> dict[Pin, View]:
        unproved = self._unproved if series is self._series[0] else trial.start.outputs
        return self._outputs.views(trial, unproved)

    def _trigger(self) -> Edge | None:
        base, first = (levels.of(self._pin) for levels in self.trials[0].levels[:2])
        return (self._pin, (base + first) / 2, first > base) if abs(first - base) >= TRIGGERS_V else None

    def _planned_s(self, plainly: bool) -> float:
        return pauses_in(self._pins, self.trials) + sum(each.planned_s(plainly) for each in self._series)

    def _span_s(self, trigger: Edge | None, seconds: float) -> float:
        """After a forced trigger, the scope and then the source must answer before the first step comes."""
        return seconds if trigger else seconds + 2 * self._recorder.reply_s + self._pins.step_s(self._pin)

    def _arm(self, trigger: Edge | None, seconds: float) -> None:
        span_s, pin = self._span_s(trigger, seconds), self._pin
        views = (self._views(series, trial) for series in self._series for trial in series.trials)
        swings = {pin: swing_of(self.trials, pin)}
        swings |= {view.pin: view.swing for each in views for view in each.values()}
        self._recorder.arm(swings, trigger, span_s, POINTS, lead=2 * self._pins.settling_s(pin))
