"""Playing a trial one confirmed step at a time, with looks at the output between the steps.

The host's clock only brackets things here: a step or a look came between its question and its answer. So a
slow host or network widens the spans, and cannot make them wrong.
"""

from collections.abc import Callable
from itertools import zip_longest
from math import inf

from ..span import Span
from ..wiring import Pin
from .outputs import Outputs
from .pins import Pins
from .probing import level_at, make_ready, take
from .trial import LOW, Step, Trial
from .trial_record import DIP, Played, Record, Seen, Track

PAUSE = 0.005  # of the time waited so far, between two looks: finer than any timer repeats


def play_stepwise(pins: Pins, outputs: Outputs, trial: Trial, first: Seen | None = None) -> Record:
    """The levels are those of its start. `first` is a look at the watched output there, if there is one."""
    if trial.through_fets:
        pins.join_vm_to_p()
    pins.go_to(trial.start.levels)
    pins.plan_vm(trial.largest_vm)
    record = _play(pins, outputs, trial, first)
    if trial.through_fets:
        pins.hold(vm=0.0)
    pins.let_vdd_settle()
    return record


def watch_for(
    pins: Pins,
    look: Callable[[], Seen],
    target: bool | None,
    seconds: float,
    looks: list[Seen],
    running_s: float = 0.0,
) -> bool:
    """Add looks until the output is at `target`, or until one has been taken a full `seconds` from now.

    A fall is looked at again once a dip would be over. Its timer may have run for `running_s` already.
    """
    began = pins.clock.now()
    while True:
        waited, left = pins.clock.now() - began, began + seconds - pins.clock.now()
        last_look_s = 2 * looks[-1].at.half if looks else 0.0
        pins.wait(left if left < last_look_s else PAUSE * waited)
        looks.append(look())
        if looks[-1].high == target == LOW:
            # It waits in full, since a slow look may have been taken at its very end.
            pins.wait(DIP * (running_s + waited))
            looks.append(look())
        if looks[-1].high == target:
            return True
        if looks[-1].at.early >= began + seconds - 1e-9:
            return False


def _only_on_the_way(pins: Pins, step: Step, after: Step | None) -> bool:
    """Whether nothing rests on a step of VDD, so that confirming the next one will do for both."""
    if after is None or step != Step(step.levels, watched=False) or step.levels == after.levels:
        return False
    return pins.vdd_keeps_up and pins.vm == step.levels.vm == after.levels.vm


def _play(pins: Pins, outputs: Outputs, trial: Trial, first: Seen | None) -> Record:
    def look() -> Seen:
        assert trial.watch
        return outputs.by_charging_current() if trial.through_fets else outputs.look(trial.watch)

    looks: list[Seen] = []
    if trial.watch and trial.shows_start:
        looks.append(first or look())
        if looks[0].high != trial.start.outputs.get(trial.watch, looks[0].high):
            return Record(trial, tracks={trial.watch: Track.of_looks(looks)})
    hum_v = max((make_ready(pins, step.probe) for step in trial.steps if step.probe), default=0.0)
    played, read_back, point = [], None, None
    trial_began, longest_s = pins.clock.now(), max((step.seconds for step in trial.steps), default=0.0)
    for step, after in zip_longest(trial.steps, trial.steps[1:]):
        if _only_on_the_way(pins, step, after):
            played.append(Played(step, Span(pins.clock.now(), inf)))
            pins.pass_through(step.levels.vdd)
            continue
        played.append(Played(step, began := pins.go_to(step.levels)))
        watched, earlier = trial.watch and step.watched, read_back
        target = trial.until if step.until is None else step.until
        seen, running_s = False, min(pins.clock.now() - trial_began, longest_s)
        if step.read_back:
            if watched and began.late > pins.clock.now():  # the output may move while VDD still settles
                seen = watch_for(pins, look, target, began.late - pins.clock.now(), looks, running_s)
            if not (seen and earlier):
                read_back = level_at(pins, Pin.VM if Pin.VM in trial.moved_pins else Pin.VDD)
        left = began.late + step.seconds - pins.clock.now()
        if not watched:
            pins.wait(left)
        elif (seen or watch_for(pins, look, target, left, looks, running_s)) and step.until is None:
            read_back = earlier or read_back  # a chip that has acted draws another current
            break
        if step.probe:
            point = take(pins, step.probe, trial.start, hum_v)
    tracks = {trial.watch: Track.of_looks(looks)} if trial.watch else {}
    return Record(trial, played, tracks, read_back=read_back, point=point)
