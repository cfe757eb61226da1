"""The unit under test as procedures know it: its table, a way to run trials, and what it has shown so far."""

from collections.abc import Callable, Collection, Hashable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import zip_longest
from typing import Any, TypeVar

from ..instruments.rig.guide import NotInState
from ..instruments.rig.ratings import highest_vm_step
from ..instruments.rig.rig import Overloaded, Rig
from ..instruments.rig.schedule import Schedule
from ..instruments.rig.source_figures import USUAL_VM_RANGE_V
from ..instruments.rig.sources import VM_LIMIT_A
from ..instruments.rig.trial import HIGH, LOW, Levels, State, Step, Trial
from ..instruments.rig.trial_record import Record
from ..instruments.wiring import Pin
from ..limits import Reading
from ..limits.conditions import DelayStep, delay_step, rest_volts
from ..limits.implied import completed, highest_release, under_conditions, with_what_they_imply
from ..limits.parameters import base_id
from ..limits.part import ROOM_C
from ..limits.quantities import quantity
from .findings import Blocked, Unmeasurable, WrongRest, WrongStart
from .protections import UNSTATED_DELAY_S, Protection, next_above
from .registry import PROCEDURES, beyond_any_bench

RELEASE_DEADLINE_S = 0.5  # five times the slowest release that a datasheet prints
SLOW_RELEASE = 3  # times a stated release delay: so that a part which is well outside it still gets a value
OVER_THE_LONGEST = 1.1  # a delay is waited out for this many times its maximum
UNDER_THE_NEXT = 0.95  # of the next level's minimum: further, and that protection would answer for this one
SHORTEST_TRIP_S = 1e-3  # for which DOUT must stay low to be seen, on a chip that trips and releases by turns
NEARBY_V = 0.35  # from the resting level: a part with other thresholds may be in its normal state there
ANY_SLOW_TIMER_S = 2.2  # outlasts the slow overcharge timer of a part that was sold as a quick one
POWER_OFF = Step(Levels(0.0), UNSTATED_DELAY_S)
UNDER_WAY = object()
Result = TypeVar("Result")


class Dut:
    def __init__(
        self,
        rig: Rig,
        wanted: Collection[str] = (),
        method: str = "fast",
        temperature_c: float = ROOM_C,
        fine: bool = False,
    ) -> None:
        self.rig, self.part = rig, completed(rig.part)
        self.wanted = with_what_they_imply(self.part, wanted)
        self.method, self.temperature_c, self.fine = method, temperature_c, fine
        self.rest = rest_volts(self.part)  # a VDD at which nothing trips and everything releases
        self.readings: dict[str, Reading] = {}
        self.schedule = Schedule(rig)
        self._memory: dict[Hashable, Any] = {}

    # Trials

    def run(self, trial: Trial) -> Record:
        """The record shows that the trial began in its starting state, after a power cycle if need be."""
        if self._goes_by_turns(trial):
            trial = replace(trial, fleeting_s=trial.fleeting_s or SHORTEST_TRIP_S)
        try:
            try:
                return self.schedule.play(trial)
            except NotInState:
                self.once("rest", self._prove_rest)
                return self.schedule.play(replace(trial, start=_from_cold(trial.start)))
        except NotInState as error:
            raise WrongStart(error) from None
        except Overloaded as error:
            note = f"VM takes more than {quantity(VM_LIMIT_A, 'A')} at {quantity(error.volts, 'V', 3)}."
            raise Blocked(note) from None

    def _goes_by_turns(self, trial: Trial) -> bool:
        """Whether it holds VM at a level that may both trip this chip and release it."""
        releases_at = highest_release(self.part, trial.start.levels.vdd) or 0.0
        return trial.watch == Pin.DOUT and any(0 < each.of(Pin.VM) <= releases_at for each in trial.levels)

    def normal_state(self, vdd: float | None = None, rest: float | None = None) -> State:
        """Both outputs high, with VM at 0 V."""
        way = Step(Levels(rest or self.rest), self.release_deadline_s)
        return State("normal", {Pin.DOUT: HIGH, Pin.COUT: HIGH}, (way,), Levels(vdd or self.rest))

    @property
    def release_deadline_s(self) -> float:
        stated = (
            SLOW_RELEASE * self.expected(id)[1] for id in self.part.lines if id.endswith("_release_delay")
        )
        return max([RELEASE_DEADLINE_S, *stated])

    def rest_at(self, vdd: float) -> None:
        """Use a resting level that has been proved."""
        self.rest = vdd
        self.once("rest", lambda: None)

    def _prove_rest(self) -> None:
        """Another part, or a bad one, may trip at the resting level. Then all begins again at another."""
        for rest in (self.rest, round(self.rest - NEARBY_V, 2), round(self.rest + NEARBY_V, 2)):
            start = _from_cold(self.normal_state(rest, rest))
            with suppress(NotInState):
                hold = (Step(start.levels, ANY_SLOW_TIMER_S),)
                if all(
                    self.schedule.play(Trial(start, hold, each, LOW)).output.ended_high
                    for each in start.outputs
                ):
                    if rest != self.rest:
                        raise WrongRest(rest)
                    return

    # What is known of this unit

    def once(self, key: Hashable, find: Callable[[], Result]) -> Result:
        """Find something out the first time that it is needed, and remember it, even if it is a failure."""
        self.schedule.wait_until(lambda: self._memory.get(key) is not UNDER_WAY)
        if key not in self._memory:
            self._memory[key] = UNDER_WAY
            try:
                self._memory[key] = find()
            except (Blocked, Unmeasurable) as finding:
                self._memory[key] = finding
            except BaseException:
                del self._memory[key]
                raise
        if isinstance(self._memory[key], Blocked | Unmeasurable):
            raise self._memory[key]
        return self._memory[key]

    def knows(self, key: Hashable) -> bool:
        return self._memory.get(key, UNDER_WAY) is not UNDER_WAY

    def reading(self, id: str) -> Reading:
        self.readings[id] = self.once(id, lambda: self._measure(id))
        return self.readings[id]

    def _measure(self, id: str) -> Reading:
        if id in self.part and (reason := beyond_any_bench(id, self.part)):
            return self.cannot_measure(id, reason)
        return PROCEDURES[base_id(id)].measure(self if id == base_id(id) else self._under_condition(id))

    def _under_condition(self, id: str) -> "Dut":
        """The same unit, for a procedure that is to take this further condition for the only one."""
        other = copy(self)
        other.part, other._memory = under_conditions(self.part, id), {}
        other.reading = self.reading  # the other parameters stay as they are
        return other

    def cannot_measure(self, id: str, reason: str) -> Reading:
        """A typical figure could not have failed the unit, so its absence leaves the test complete."""
        if self.part[id].is_only_a_figure:
            return Reading(note=f"Not measured, and it has no limits. {reason}")
        raise Unmeasurable(reason)

    def value(self, id: str) -> float:
        """Another parameter's value on this unit, measured now if need be."""
        if (value := self.reading(id).value) is None:
            raise Blocked(self.readings[id].note, id)
        return value

    def known(self, id: str) -> tuple[float, float]:
        """Where a value lies: as measured on this unit if it has been, else in its window."""
        reading = self.readings.get(id)
        if reading is None or reading.value is None:
            return self.expected(id)
        return reading.value - (reading.uncertainty or 0), reading.value + (reading.uncertainty or 0)

    def located(self, id: str) -> tuple[float, float]:
        """As `known`, after waiting for the measurement if this test makes it."""
        if id in self.wanted:
            with suppress(Blocked, Unmeasurable):
                self.reading(id)
        return self.known(id)

    # What its table says

    def expected(self, id: str) -> tuple[float, float]:
        return self.part[id].expected(self.temperature_c)

    def longest(self, id: str) -> float:
        """How long to wait out a delay."""
        return OVER_THE_LONGEST * self.expected(id)[1] if id in self.part else UNSTATED_DELAY_S

    def vdd_for(self, id: str) -> float:
        return (self.part[id].vdd if id in self.part else None) or self.rest

    def step(self, protection: Protection) -> DelayStep:
        """The datasheet's. Where that leaves VDD to the resting level, it is this unit's own."""
        step, usual = delay_step(self.part, protection.delay), rest_volts(self.part)
        return self.rated(DelayStep(*(self.rest if volts == usual else volts for volts in step)))

    def rated(self, step: DelayStep) -> DelayStep:
        """A VM step ends lower, if it or its overshoot would pass the pin's rating."""
        on_vm = step.start == 0.0  # no step of VDD begins with the power off
        return step._replace(end=min(step.end, highest_vm_step(self.part, step.vdd))) if on_vm else step

    def farthest(self, protection: Protection) -> float:
        """How far a search may go when nothing trips."""
        if protection.pin == Pin.VDD:
            return self.rig.highest_vdd if protection.direction > 0 else self.part.ratings.operating_min
        if above := next_above(self.part, protection):
            return UNDER_THE_NEXT * self.expected(above.detect)[0]
        return protection.direction * USUAL_VM_RANGE_V

    # For a user's procedure that moves the pins itself

    def normal(self, vdd: float | None = None, *, arming: bool = False) -> None:
        """Bring it to the normal state with VM at 0 V, and see it there. `arming` no longer matters."""
        self.run(Trial(self.normal_state(vdd)))
        self.rig.recorder.wait_until_idle()  # the caller may want the scope

    def falls_at(self, protection: Protection, step: DelayStep, seconds: float) -> float | None:
        """Make a step from the normal state. At most how long its output takes to fall, if it does."""
        start = self.normal_state(step.start if protection.pin == Pin.VDD else step.vdd)
        held = Step(start.levels.but(protection.pin, step.end), seconds)
        record = self.run(Trial(start, (held,), protection.output, until=LOW))
        edges = record.output.edges
        for fall, rise in zip_longest(edges[::2], edges[1::2]):
            by_turns = record.trial.fleeting_s and rise and rise.at.after(fall.at).late >= SHORTEST_TRIP_S
            if rise is None or by_turns:
                return fall.at.after(record.steps[0].began).late
        return None

    def wait_for(self, watch: Any, seconds: float, *, eager: bool = True) -> tuple[bool, float]:
        """Whether `watch.has_moved()` comes true within this long, and the last moment at which it had not.

        Unless `eager`, it is asked only once, at the end.
        """
        quiet = self.rig.clock.now()
        until = quiet + seconds
        while True:
            self.rig.wait(seconds / 100 if eager else seconds)
            asked = self.rig.clock.now()
            if watch.has_moved():
                return True, quiet
            if (quiet := asked) >= until - 1e-9:
                return False, quiet

    def allow_for_pullup(self) -> None:
        """Call it before VM goes negative in overdischarge."""
        self.rig.stiffen_vdd()

    def power_cycle(self) -> None:
        for vdd in (0.0, self.rest):
            self.rig.hold(vdd=vdd, vm=0.0)
            self.rig.wait(UNSTATED_DELAY_S)


def _from_cold(state: State) -> State:
    if state.before:
        return replace(state, before=_from_cold(state.before))
    return replace(state, way=(POWER_OFF, *state.way))
