"""The rig takes a trial, checks all of it, plays it as well as this bench can, and returns a record."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...limits import Part
from ..clock import Clock
from ..roles import Instruments
from ..span import Span
from ..wiring import Pin
from .capturing import POINTS, SMALLEST_STEP_V, Capture, heights_of, seconds_for, shortest_step_s
from .last_seen import LastSeen
from .outputs import Outputs
from .pins import Pins
from .power_pin import PowerPinOutputs
from .ratings import approach, check_trial
from .recorder import ATTEMPTS, Missed, Recorder
from .stepwise import play_stepwise, watch_for
from .trial import LOW, FetDrop, Levels, Resistor, State, Step, Trial
from .trial_record import Record, Seen

# Only plans use these five: no result rests on them.
METER_LOOK_S = 0.005
SCOPE_LOOK_S = 0.25
CAPTURE_S = 0.3  # to arm and to fetch
USUAL_STAIR_V = 2e-3
STEPS_TO_BEGIN = 4  # back to the starting state, and then up to the first level without overshooting it
NEAR_A_THRESHOLD_V = 0.01  # no starting state is nearer to one
FINEST_V = 0.5e-3
BLIND_TRIP = 1.25  # times its usual delay, for a trip that nobody watches
REPLAY_SPAN = 1.5  # times as long as the steps took, when a capture has missed some


class NotInState(Exception):
    """An output is not as a trial's starting state has it, even after waiting for it."""

    def __init__(self, state: State, output: Pin, levels: Levels) -> None:
        self.state, self.output, self.levels = state, output, levels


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
        self.last_seen = LastSeen(self)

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
        record = self.finish(self.begin([trial]))[0] if self.needs_the_scope(trial) else None
        return record or self.play_plainly(trial)

    def play_plainly(self, trial: Trial) -> Record:
        """With no shortcut: the starting state is waited for until it is seen, and no trigger is trusted."""
        wrong: list[Pin] = []
        with self.last_seen.rig_at_work():
            for _ in range(2):  # what was remembered of the outputs may have been out of date
                first_look = self._reach_start(trial)
                if self.needs_the_scope(trial):
                    record = self._capture_until_shown(trial)
                else:
                    record = play_stepwise(self, self.outputs, trial, first_look)
                self.last_seen.learn_from(record)
                if not (wrong := record.wrong_at_start):
                    return record
        raise NotInState(trial.start, wrong[0], trial.start.levels)

    def begin(self, trials: Sequence[Trial]) -> Capture:
        """Play trials on one capture, and return while the scope still runs. Follow with `finish`.

        The shortcut is that the starting state is not looked for. A trip is given its usual time, and arming
        outlasts most releases. The record will show whether that was enough.
        """
        first = trials[0]
        with self.last_seen.rig_at_work():
            still_low = [
                each for each in self.last_seen.unproved(first.start) if self.last_seen.was_low(each)
            ]
            if self.smu_is_on in still_low:  # the meter is on it, so a look costs nothing
                self._enter(first.start.before or first.start, first)
            unproved = self.last_seen.unproved(first.start)
            self._hasten_to_start(first)
            capture = Capture(self, self.outputs, self.recorder, trials, unproved)
            with suppress(Missed):  # `finish` will find nothing to fetch
                capture.play()
            for trial in trials:
                self.last_seen.forget_moved_by(trial)
            for output, high in capture.last_looks.items():
                self.last_seen.note(output, high, lasts=high)
        return capture

    def finish(self, capture: Capture) -> list[Record | None]:
        """Each trial's record, or None where it does not show its premises and must be played plainly."""
        try:
            records = capture.records()
        except Missed:
            return [None] * len(capture.trials)
        for record in records if capture.last_change == self.changed_at else ():
            self.last_seen.learn_from(record)
        return [None if record.wrong_at_start else record for record in records]

    def looks_needed(self, state: State, trial: Trial) -> list[Pin]:
        """The outputs to wait for in a state, before this trial can start from it or pass through it.

        One that was only disturbed does not concern a trial that watches the other, unless both are timed.
        One that was last seen low does.
        """
        outputs = self.last_seen.unproved(state)
        if trial.watch and not self.needs_the_scope(trial):
            own = (trial.watch, *trial.start.outputs) if trial.start.before else (trial.watch,)
            outputs = [each for each in outputs if each in own or self.last_seen.was_low(each)]
        elif state is not trial.start:
            outputs = [
                each for each in outputs if each in trial.start.outputs or self.last_seen.was_low(each)
            ]
        return sorted(outputs, key=lambda output: output != self.smu_is_on)

    def smu_first_on(self, trial: Trial) -> Pin | None:
        """The pin at which a trial first needs the VM SMU, if it needs it."""
        probes_vm = any(isinstance(step.probe, Resistor) and step.probe.pin == Pin.VM for step in trial.steps)
        drives_vm = Pin.VM in trial.moved_pins or probes_vm
        if trial.through_fets or (drives_vm and self.needs_the_scope(trial)):
            return Pin.VM
        if trial.watch and trial.shows_start:
            return self.outputs.pin_of(trial.watch)
        return Pin.VM if drives_vm else None

    def needs_the_scope(self, trial: Trial) -> bool:
        """Whether the scope is the better witness, because edges must be timed or because looks are slow."""
        if not trial.watch or trial.through_fets or len(trial.moved_pins) != 1:
            return False
        if trial.resolution_s:
            return True
        if any(step.probe for step in trial.steps):
            return False
        if max(heights_of(trial, *trial.moved_pins)) < SMALLEST_STEP_V:
            return False
        if trial.fleeting_s:
            return True
        if self.outputs.can_meter(trial.levels):
            return False
        looks = sum(step.watched for step in trial.steps)
        by_looks = looks * SCOPE_LOOK_S + seconds_for(self, [trial], by_list=False)
        # Looks stop at the edge, which on average comes half way.
        return looks > 1 and CAPTURE_S + seconds_for(self, [trial], by_list=True) < by_looks / 2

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
        took_s = 0.0
        for attempts_left in reversed(range(ATTEMPTS)):
            capture = Capture(self, self.outputs, self.recorder, [trial], ())
            try:
                capture.play(plainly=True, at_least_s=REPLAY_SPAN * took_s)
                return capture.records()[0]
            except Missed:
                self._check_vm_can_follow(trial)
                if not attempts_left:
                    raise
            took_s = capture.took_s
            self.last_seen.forget_moved_by(trial)
            self._reach_start(trial)
        raise AssertionError

    def _check_vm_can_follow(self, trial: Trial) -> None:
        """Before the scope is blamed for steps that it does not show."""
        if Pin.VM in trial.moved_pins:
            farthest = max(trial.steps, key=lambda step: abs(step.levels.of(Pin.VM)))
            self._walk([farthest])
            limiting = self.is_limiting(Pin.VM)
            self.go_to(trial.start.levels)
            self.last_seen.forget_moved_by(trial)
            if limiting:
                raise Overloaded(farthest.levels.of(Pin.VM))

    def _hasten_to_start(self, trial: Trial) -> None:
        """Without looking: a trip is given its usual time, and a release none."""
        start = trial.start
        if unproved := self.last_seen.unproved(start):
            for output in unproved:
                self.last_seen.forget(output)
            if self.vm is None:  # the way there ties it
                self._go_to(Levels(self.vdd), self.smu_first_on(trial))
            self._walk(start.way[:-1])
            if start.before:
                self._walk([replace(start.way[-1], seconds=BLIND_TRIP * start.usually_s)])
        self._go_to_start(trial)

    def _reach_start(self, trial: Trial) -> Seen | None:
        """Wait until the starting state is seen. Gives a look at the watched output, if one still holds."""
        looks = self._enter(trial.start, trial)
        arrived = self.changed_at
        self._go_to_start(trial)
        return looks.get(trial.watch) if trial.watch and self.changed_at == arrived else None

    def _enter(self, state: State, trial: Trial) -> dict[Pin, Seen]:
        if state.outputs and not self.looks_needed(state, trial):
            return {}
        if state.before:
            self._enter(state.before, trial)
        outputs, last, looks = self.looks_needed(state, trial), state.way[-1], {}
        self._walk(state.way[:-1])
        settled_at = self._go_to(last.levels, self.outputs.pin_of(outputs[0]) if outputs else None).late
        for output in outputs:
            seen: list[Seen] = []
            seconds = last.seconds + max(0.0, settled_at - self.clock.now())
            arrived = watch_for(
                self, partial(self.outputs.look, output), state.outputs[output], seconds, seen
            )
            self.last_seen.note(output, seen[-1].high, lasts=arrived)
            if not arrived:
                raise NotInState(state, output, last.levels)
            looks[output] = seen[-1]
        return looks

    def _walk(self, steps: Sequence[Step]) -> None:
        for step in steps:
            arrived = self.go_to(step.levels).late
            self.wait(arrived + step.seconds - self.clock.now())

    def _go_to_start(self, trial: Trial) -> None:
        if not any(isinstance(step.probe, FetDrop) for step in trial.steps):
            self.power_path.watch()  # a FET that opened would leave the full load on its body diode
        levels = trial.start.levels._replace(vm=0.0) if trial.through_fets else trial.start.levels
        towards_release = (levels.vdd > self.vdd) == (trial.start.outputs.get(Pin.DOUT) == LOW)
        if trial.start.before and towards_release:  # an overshoot could release it
            for vdd in approach(self.vdd, levels.vdd, NEAR_A_THRESHOLD_V):
                self.pass_through(vdd)
        if trial.start.before and levels.vm and levels.vm != self.vm:  # as a charger comes: from 0 V, gently
            for vm in (0.0, *approach(0.0, levels.vm, FINEST_V)):
                self.go_to(Levels(self.vdd, vm))
        self._go_to(levels, self.smu_first_on(trial))

    def _go_to(self, levels: Levels, smu_to: Pin | None) -> Span:
        """Letting VM float, or tying it again, moves relays. The same move takes the SMU to its next pin."""
        if (self.vm is None) != (levels.vm is None):
            if smu_to == Pin.VM and levels.vm is not None:
                self.ready_vm()
            elif smu_to and smu_to != Pin.VM and self.outputs.can_meter([levels]):
                self.meter_on(smu_to, levels.vm)
        return self.go_to(levels)
