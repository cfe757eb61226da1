"""In what order waiting trials lose the least time. No result rests on it.

Time is lost in tripping the chip again for a trial that starts tripped, in waiting for the scope, and in
moving the VM SMU from pin to pin. So each trip serves as many trials as it can, a capture begins as soon as
the scope is free, and the others are played while it is fetched.
"""

from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from ..wiring import Pin
from .rig import Rig
from .trial import HIGH, LOW, Trial


class Stage(IntEnum):
    WORKING = 0
    FULL_LOAD = 1  # its current takes half a second to read, and one reading serves until it changes
    LOAD_STOPPED = 2  # it takes most of a second to start again
    POWERED_DOWN = 3


class Turn(IntEnum):
    """Within a stage. Each turn has its own way to order its trials."""

    USES_THIS_TRIP = 0
    USES_THE_SCOPE = 1
    OUTPUT_IN_HAND = 2
    OTHER_OUTPUT = 3


class Errand(NamedTuple):
    """All that the order needs to know of a trial."""

    trial: Trial
    started_before: int  # how many trials had been started when it was asked for
    stage: Stage
    captured: bool
    output: Pin | None  # that is low at its start, or else that the SMU is to watch
    starts_tripped: bool
    changes_state: bool


def errand_of(rig: Rig, trial: Trial, started_before: int) -> Errand:
    start, captured = trial.start, rig.witnesses.needs_the_scope(trial)
    tripped = next((output for output, high in start.outputs.items() if high == LOW and start.before), None)
    output = tripped or (None if rig.witnesses.smu_first_on(trial) == Pin.VM else trial.watch)
    changes_state = trial.until == (HIGH if tripped else LOW) or bool(tripped and captured)
    stage = _stage_of(rig, trial)
    return Errand(trial, started_before, stage, captured, output, tripped is not None, changes_state)


def rank(rig: Rig, errand: Errand, in_hand: Pin) -> tuple[int, ...]:
    """The lowest goes first. `in_hand` is the output that is being worked on."""
    elsewhere = errand.output not in (in_hand, None)
    if errand.starts_tripped and errand.output and rig.last_seen.is_low(errand.output):
        return errand.stage, Turn.USES_THIS_TRIP, errand.changes_state, _moves_for(rig, errand)
    if errand.captured and not errand.starts_tripped:
        # The oldest goes first, since most waits for it. Timing an output lets all of its other trials begin.
        return errand.stage, Turn.USES_THE_SCOPE, errand.started_before, elsewhere, errand.output is None
    return (
        errand.stage,
        Turn.OTHER_OUTPUT if elsewhere else Turn.OUTPUT_IN_HAND,
        _moves_for(rig, errand),
        errand.starts_tripped,  # a search that trips the chip anyway goes before a trip for its own sake
        errand.changes_state,
    )


def fills_a_capture(errand: Errand, running: Errand) -> bool:
    """Whether to play a trial while the scope still runs. A later stage must wait for what that may ask."""
    return not errand.captured and errand.stage == running.stage


def _stage_of(rig: Rig, trial: Trial) -> Stage:
    if trial.start.levels.vdd < rig.part.ratings.operating_min:
        return Stage.POWERED_DOWN
    if trial.through_fets:
        return Stage.LOAD_STOPPED
    return Stage.FULL_LOAD if trial.carries_the_load else Stage.WORKING


def _moves_for(rig: Rig, errand: Errand) -> int:
    """About how often the relays must switch for it."""
    trial, first_on = errand.trial, rig.witnesses.smu_first_on(errand.trial)
    looks = [] if errand.captured else rig.guide.looks_needed(trial.start, trial)
    pins = [rig.smu_is_on, *map(rig.outputs.pin_of, looks), *([first_on] if first_on else [])]
    if Pin.VM in trial.moved_pins and first_on != Pin.VM:
        pins += [Pin.VM, first_on]
    moves = sum(before != after for before, after in pairwise(pins))
    floats_or_ties = (rig.vm is None) != (trial.start.levels.vm is None)
    return max(moves, int(floats_or_ties))
