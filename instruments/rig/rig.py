"""The rig takes a trial, checks all of it, plays it as well as this bench can, and returns a record."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...limits import Part
from ..clock import Clock
from ..roles import Instruments
from ..wiring import Pin
from .capturing import POINTS, Capture
from .guide import Guide, NotInState
from .last_seen import LastSeen
from .outputs import Outputs
from .pins import Pins
from .power_pin import PowerPinOutputs
from .ratings import check_trial
from .recorder import ATTEMPTS, Missed, Recorder
from .series import Series, shortest_step_s
from .stepwise import play_stepwise
from .trial import Levels, Trial
from .trial_record import Record
from .witnesses import CAPTURE_S, SCOPE_LOOK_S, Witnesses

# Only plans use these three: no result rests on them.
METER_LOOK_S = 0.005
USUAL_STAIR_V = 2e-3
STEPS_TO_BEGIN = 4  # back to the starting state, and then up to the first level without overshooting it
REPLAY_SPAN = 1.5  # times as long as the steps took, when a capture has missed some


class Overloaded(Exception):
    """VM takes more than its source may give, so it cannot be stepped to this level."""

    def __init__(self, volts: float) -> None:
        self.volts = volts


class Pace(NamedTuple):
    """How nimbly this bench can step a pin and watch an output. A procedure plans with it."""

    step_s: float  # the shortest step
    overhead_s: float  # that each step takes beyond the time for which it is held
    blur_s: float  # the doubt that a record leaves about the time from a step to an edge
    trial_s: float  # what one more trial costs, beyond its steps
    share_played: float  # of a staircase: about half where it ends at the edge, and all on a capture
    blind_s: float = 0.0  # from a level's coming until the output is watched again, where looks watch it

    @property
    def by_looks(self) -> bool:
        """Then the host counts each hold from the level's arrival, and needs no time to spare."""
        return self.blind_s > 0

    @property
    def grain_s(self) -> float:
        """In a list, every step may last a whole number of these. The host has no such grain."""
        return 0.0 if self.overhead_s else self.step_s


class Rig(Pins):
    """Use it in a `with` block: leaving, by any path, switches every output off and confirms it."""

    def __init__(
        self, instruments: Instruments, part: Part, clock: Clock, stopping: Callable[[], bool] = lambda: False
    ) -> None:
        super().__init__(instruments, part, clock, stopping)
        self.recorder = Recorder(instruments, clock, self.wait)
        self.outputs = (PowerPinOutputs if part.vm_is_power_pin else Outputs)(self, self.recorder)
        self.last_seen, self.witnesses = LastSeen(self), Witnesses(self, self.outputs)
        self.guide = Guide(self, self.outputs, self.witnesses, self.last_seen)

    def check(self) -> None:
        self.recorder.wait_until_idle()
        super().check()

    def switch_off(self) -> None:
        try:
            super().switch_off()
        finally:
            self.recorder.abandon()

    def play(self, trial: Trial) -> Record:
        check_trial(self.part, trial)
        record = self.finish(self.begin([trial]))[0] if self.witnesses.needs_the_scope(trial) else None
        return record or self.play_plainly(trial)

    def play_plainly(self, trial: Trial) -> Record:
        """With no shortcut: the starting state is waited for until it is seen, and no trigger is trusted."""
        wrong: list[Pin] = []
        with self.last_seen.rig_at_work():
            for _ in range(2):  # what was remembered of the outputs may have been out of date
                first_look = self.guide.reach_start(trial)
                if self.witnesses.needs_the_scope(trial):
                    record = self._capture_until_shown(trial)
                else:
                    record = play_stepwise(self, self.outputs, trial, first_look)
                self.last_seen.learn_from(record)
                if not (wrong := record.wrong_at_start):
                    return record
        raise NotInState(trial.start, wrong[0], trial.start.levels)

    def begin(self, trials: Sequence[Trial]) -> Capture:
        """Play trials on one capture, and return while the scope still runs. Follow with `finish`.

        The shortcut is that a starting state is not looked for. A trip is given its usual time, and arming
        outlasts most releases. The record will show whether that was enough.
        """
        with self.last_seen.rig_at_work():
            self.guide.look_before_hastening(trials[0])
            unproved = self.guide.hasten_to_start(trials[0])
            capture = Capture(self, self.outputs, self.recorder, trials, unproved)
            with suppress(Missed):  # `finish` will find nothing to fetch
                capture.play(self._go_on)
            self._leave(capture.last_series)
        return capture

    def finish(self, capture: Capture) -> list[Record | None]:
        """Each trial's record, or None where it does not show its premises and must be played plainly."""
        records: list[Record] = []
        with suppress(Missed):  # those before it stand
            for record in capture.records():
                records.append(record)
        lacking = len(capture.trials) - len(records)
        if not lacking and capture.last_series.last_change == self.changed_at:
            for record in records:
                self.last_seen.learn_from(record)
        return [None if record.wrong_at_start else record for record in records] + [None] * lacking

    def pace(self, pin: Pin, start: Levels) -> Pace:
        if pin == Pin.VDD and self.outputs.can_meter([start]):
            return self._pace_by_looks(METER_LOOK_S)
        if player := self.list_player(pin):
            return Pace(
                self.shortest_pulse_s(pin), 0.0, 2 * player.point_s + self.settling_s(pin), CAPTURE_S, 1.0
            )
        if pin == Pin.VDD and self.step_s(pin) > SCOPE_LOOK_S:  # a capture of such steps would gain nothing
            return self._pace_by_looks(SCOPE_LOOK_S)
        return Pace(self.step_s(pin), self.step_s(pin), 2 * self.step_s(pin), CAPTURE_S, 1.0)

    def _pace_by_looks(self, look_s: float) -> Pace:
        step_s, command_s = self.step_s(Pin.VDD, USUAL_STAIR_V), self.source(Pin.VDD).command_s
        blind_s = step_s + look_s - command_s / 2  # a level may come at any time during its command
        return Pace(step_s + look_s, step_s + look_s, step_s, STEPS_TO_BEGIN * step_s, 0.5, blind_s)

    def shortest_pulse_s(self, pin: Pin) -> float:
        return shortest_step_s(self, pin)

    def pulses_that_fit(self, period_s: float, resolution_s: float) -> int:
        """On one capture that is to be timed this finely."""
        return max(1, int(POINTS * resolution_s / period_s))

    def _capture_until_shown(self, trial: Trial) -> Record:
        needed_s = 0.0
        for attempts_left in reversed(range(ATTEMPTS)):
            capture = Capture(self, self.outputs, self.recorder, [trial], ())
            try:
                capture.play(self._go_on, plainly=True, at_least_s=REPLAY_SPAN * needed_s)
                return next(capture.records())
            except Missed:
                self._check_vm_can_follow(trial)
                if not attempts_left:
                    raise
            needed_s = capture.needed_s
            self.last_seen.forget_moved_by(trial)
            self.guide.reach_start(trial)
        raise AssertionError

    def _check_vm_can_follow(self, trial: Trial) -> None:
        """Before the scope is blamed for steps that it does not show."""
        if Pin.VM in trial.moved_pins:
            farthest = max(trial.steps, key=lambda step: abs(step.levels.of(Pin.VM)))
            self.guide.walk([farthest])
            limiting = self.is_limiting(Pin.VM)
            self.go_to(trial.start.levels)
            self.last_seen.forget_moved_by(trial)
            if limiting:
                raise Overloaded(farthest.levels.of(Pin.VM))

    def _go_on(self, last: Series, following: Series) -> None:
        self._leave(last)
        self.guide.hasten_to_start(following.trials[0])

    def _leave(self, series: Series) -> None:
        for trial in series.trials:
            self.last_seen.forget_moved_by(trial)
        for output, high in series.last_looks.items():
            self.last_seen.note(output, high, lasts=high)
