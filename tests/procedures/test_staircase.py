"""What a staircase's record proves, on records written by hand. Times are in milliseconds."""

from dataclasses import replace

import numpy as np
import pytest
from tripbench.instruments.rig.trial import Levels, State, Step, Trial
from tripbench.instruments.rig.trial_record import Played, Record, Seen, Track
from tripbench.instruments.span import Span
from tripbench.instruments.waveform import Waveform
from tripbench.instruments.wiring import Pin
from tripbench.limits import Window
from tripbench.procedures.findings import Blocked
from tripbench.procedures.methods.bracket import Axis
from tripbench.procedures.methods.staircase import Staircase, staircase_outcomes

START = State("normal", {}, (), Levels(3.6))
STEPS = {0: 0.3, 20: 3.0, 40: 2.9, 60: 2.8, 80: 2.7, 100: 0.0}  # the trip, the origin, three levels, and back
STAIRS = Staircase(
    start=START,
    trip=(Step(Levels(3.6, 0.3)),),
    origin=3.0,
    farthest=0.0,
    output=Pin.DOUT,
    window=(2.0, 3.0),
    limits=Window(),
    patience_s=19.0,
    fleeting_s=0.25,
    recovery_s=20.0,
)


def outcomes(edges, until=120.0, interval=0.02, stairs=STAIRS, on_the_way=()):
    played = [
        Played(Step(Levels(3.6, vm), watched=vm not in on_the_way), Span(at, at + 0.1))
        for at, vm in STEPS.items()
    ]
    seen = [Seen(Span(at, at + 0.01), number % 2 == 1) for number, at in enumerate(edges)]
    trial = Trial(START, tuple(each.step for each in played), Pin.DOUT, fleeting_s=STAIRS.fleeting_s)
    stimulus = Waveform(start=0.0, interval=interval, volts=np.zeros(2), code=0.01)
    record = Record(trial, played, {Pin.DOUT: Track(True, seen, until)}, stimulus)
    return [tuple(each) for each in staircase_outcomes(record, stairs, Axis(Pin.VM, 3.0, 0.0, 0.001))]


def test_a_blink_is_a_release():
    assert outcomes([15, 70, 70.25]) == [(0.1, False), (0.2, True)]


def test_a_blink_on_the_way_to_the_first_level_may_be_an_overshoot_as_far_as_that_level():
    assert outcomes([15, 40.1, 40.35], on_the_way=[2.9]) == [(0.2, True)]


def test_a_level_that_the_record_does_not_reach_is_not_safe():
    assert outcomes([15], until=70) == [(0.1, False)]


def test_samples_too_far_apart_for_a_blink_prove_no_level_safe():
    assert outcomes([15], interval=0.2) == []


@pytest.mark.parametrize("edges", [[], [8, 16, 19]], ids=["no trip", "a second trip"])
def test_it_proves_nothing_unless_one_trip_lasted(edges):
    assert outcomes(edges) == []


def test_a_chip_that_lets_go_at_the_origin_is_at_fault():
    with pytest.raises(Blocked, match="did not stay low"):
        outcomes([15, 30, 30.25])


def test_a_trip_that_came_only_with_the_lift_to_a_higher_level_proves_nothing():
    lifted = replace(STAIRS, trip=(*STAIRS.trip, Step(Levels(3.6, 3.0))))
    assert outcomes([15], stairs=lifted) != []
    assert outcomes([20.05], stairs=lifted) == []
