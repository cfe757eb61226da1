"""Leading the chip to a trial's starting state: until it is seen there, or blindly if a capture will show."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..span import Span
from ..wiring import Pin
from .last_seen import LastSeen
from .outputs import Outputs
from .pins import Pins
from .ratings import approach
from .stepwise import watch_for
from .trial import LOW, Levels, State, Step, Trial
from .trial_record import Seen
from .witnesses import Witnesses

NEAR_A_THRESHOLD_V = 0.01  # no starting state is nearer to one
FINEST_V = 0.5e-3
BLIND_TRIP = 1.25  # times its usual delay, for a trip that nobody watches


class NotInState(Exception):
    """An output is not as a trial's starting state has it, even after waiting for it."""

    def __init__(self, state: State, output: Pin, levels: Levels) -> None:
        self.state, self.output, self.levels = state, output, levels


class Guide:
    def __init__(self, pins: Pins, outputs: Outputs, witnesses: Witnesses, last_seen: LastSeen) -> None:
        self._pins, self._outputs, self._witnesses, self._last_seen = pins, outputs, witnesses, last_seen

    def reach_start(self, trial: Trial) -> Seen | None:
        """Wait until the starting state is seen. Gives a look at the watched output, if one still holds."""
        looks = self._enter(trial.start, trial)
        arrived = self._pins.changed_at
        self._go_to_start(trial)
        return looks.get(trial.watch) if trial.watch and self._pins.changed_at == arrived else None

    def look_before_hastening(self, trial: Trial) -> None:
        """A blind trip must begin with its output high, or some other cause could pass for it.

        An output that was last seen low is waited for too, if the meter is on it: that costs nothing.
        """
        start, unproved = trial.start, self._last_seen.unproved(trial.start)
        still_low = [each for each in unproved if self._last_seen.was_low(each)]
        if (start.before and unproved) or self._pins.smu_is_on in still_low:
            self._enter(start.before or start, trial)

    def hasten_to_start(self, trial: Trial) -> list[Pin]:
        """A trip is given its usual time, and a release none. Gives the outputs that a capture must show."""
        pins, last_seen, start = self._pins, self._last_seen, trial.start
        if unproved := last_seen.unproved(start):
            for output in unproved:
                last_seen.forget(output)
            if pins.vm is None:  # the way there ties it
                self._go_to(Levels(pins.vdd), self._witnesses.smu_first_on(trial))
            self.walk(start.way[:-1])
            if start.before:
                self.walk([replace(start.way[-1], seconds=BLIND_TRIP * start.usually_s)])
        self._go_to_start(trial)
        return unproved

    def looks_needed(self, state: State, trial: Trial) -> list[Pin]:
        """The outputs to wait for in a state, before this trial can start from it or pass through it.

        One that was only disturbed does not concern a trial that watches the other, unless both are timed.
        One that was last seen low does.
        """
        outputs, was_low = self._last_seen.unproved(state), self._last_seen.was_low
        if trial.watch and not self._witnesses.needs_the_scope(trial):
            own = (trial.watch, *trial.start.outputs) if trial.start.before else (trial.watch,)
            outputs = [each for each in outputs if each in own or was_low(each)]
        elif state is not trial.start:
            outputs = [each for each in outputs if each in trial.start.outputs or was_low(each)]
        return sorted(outputs, key=lambda output: output != self._pins.smu_is_on)

    def walk(self, steps: Sequence[Step]) -> None:
        for step in steps:
            arrived = self._pins.go_to(step.levels).late
            self._pins.wait(arrived + step.seconds - self._pins.clock.now())

    def _enter(self, state: State, trial: Trial) -> dict[Pin, Seen]:
        if state.outputs and not self.looks_needed(state, trial):
            return {}
        if state.before:
            self._enter(state.before, trial)
        outputs, last, looks = self.looks_needed(state, trial), state.way[-1], {}
        self.walk(state.way[:-1])
        settled_at = self._go_to(last.levels, self._outputs.pin_of(outputs[0]) if outputs else None).late
        for output in outputs:
            seen: list[Seen] = []
            seconds = last.seconds + max(0.0, settled_at - self._pins.clock.now())
            look = partial(self._outputs.look, output)
            arrived = watch_for(self._pins, look, state.outputs[output], seconds, seen)
            self._last_seen.note(output, seen[-1].high, lasts=arrived)
            if not arrived:
                raise NotInState(state, output, last.levels)
            looks[output] = seen[-1]
        return looks

    def _go_to_start(self, trial: Trial) -> None:
        pins = self._pins
        if not trial.carries_the_load:
            pins.power_path.watch()  # a FET that opened would leave the full load on its body diode
        levels = trial.start.levels._replace(vm=0.0) if trial.through_fets else trial.start.levels
        towards_release = (levels.vdd > pins.vdd) == (trial.start.outputs.get(Pin.DOUT) == LOW)
        if trial.start.before and towards_release:  # an overshoot could release it
            for vdd in approach(pins.vdd, levels.vdd, NEAR_A_THRESHOLD_V):
                pins.pass_through(vdd)
        if trial.start.before and levels.vm and levels.vm != pins.vm:  # as a charger comes: from 0 V, gently
            for vm in (0.0, *approach(0.0, levels.vm, FINEST_V)):
                pins.go_to(Levels(pins.vdd, vm))
        self._go_to(levels, self._witnesses.smu_first_on(trial))

    def _go_to(self, levels: Levels, smu_to: Pin | None) -> Span:
        """Letting VM float, or tying it again, moves relays. The same move takes the SMU to its next pin."""
        pins = self._pins
        if (pins.vm is None) != (levels.vm is None):
            if smu_to == Pin.VM and levels.vm is not None:
                pins.ready_vm()
            elif smu_to not in (None, Pin.VM, Pin.DRAIN) and self._outputs.can_meter([levels]):
                pins.meter_on(smu_to, levels.vm)
        return pins.go_to(levels)
