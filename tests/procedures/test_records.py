"""What records prove, on records that are written by hand. No instrument and no clock takes part."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tripbench.instruments import Pin, Waveform
from tripbench.instruments.rig.alignment import NotShown, align, shows_levels
from tripbench.instruments.rig.outputs import View
from tripbench.instruments.rig.trial import HIGH, LOW, Levels, State, Step, Trial
from tripbench.instruments.rig.trial_record import Played, Record, Seen, Track
from tripbench.instruments.span import Span
from tripbench.procedures.methods.bracket import Axis, Bracket, Outcome, aim_from, outcomes_of
from tripbench.procedures.methods.edges import crossing, output_edge, trips_in
from tripbench.procedures.methods.restarts import restarts_in
from tripbench.procedures.methods.scatter import repeatability, scatters

REST = Levels(3.6)
NORMAL = State("normal", {Pin.DOUT: HIGH}, (Step(REST, 0.5),), REST)
AXIS = Axis(Pin.VM, 0.0, 1.0, 0.5e-3)
DELAY = Span(0.010, 0.010)
INTERVAL = 10e-6


def at(time):
    return Span(time, time)


def record_of(steps, edges, until, began_high=True, **waveforms):
    """Each step is a level of VM, and when it came. Each edge is a time, and they fall and rise by turns."""
    played = [
        Played(Step(Levels(3.6, vm)), when if isinstance(when, Span) else at(when)) for vm, when in steps
    ]
    trial = Trial(NORMAL, tuple(each.step for each in played), Pin.DOUT)
    seen = [Seen(at(time), bool(number % 2) == began_high) for number, time in enumerate(edges)]
    track = Track(began_high, seen, until, waveforms.get("output"), Pin.DOUT)
    return Record(trial, played, {Pin.DOUT: track}, waveforms.get("stimulus"))


def waveform(corners, noise=0.0, seed=0):
    times = np.arange(corners[0][0], corners[-1][0], INTERVAL)
    volts = np.interp(times, *zip(*corners, strict=True))
    return Waveform(
        times[0], INTERVAL, volts + np.random.default_rng(seed).normal(0, noise, len(times)), 0.004
    )


def test_an_edge_one_delay_into_a_level_brackets_the_threshold():
    record = record_of([(0.200, 0.0), (0.201, 0.011), (0.202, 0.022), (0.0, 0.05)], [0.032], 0.06)
    bracket = Bracket().narrowed_by(outcomes_of(record, AXIS, DELAY))
    assert (bracket.safe, bracket.moves) == (0.201, 0.202)


@pytest.mark.parametrize(
    ("blink_s", "captured", "safe"), [(1e-3, True, 0.201), (1e-3, False, 0.0), (2 * INTERVAL, True, 0.0)]
)
def test_a_level_is_not_safe_if_a_blink_could_have_gone_unseen(blink_s, captured, safe):
    stimulus = waveform([(0.0, 0.2), (0.06, 0.2)]) if captured else None
    record = record_of([(0.200, 0.0), (0.201, 0.022), (0.0, 0.05)], [], 0.06, stimulus=stimulus)
    record = replace(record, trial=replace(record.trial, fleeting_s=blink_s))
    assert Bracket().narrowed_by(outcomes_of(record, AXIS, DELAY)).safe == safe


def test_a_level_is_not_safe_if_a_slow_timer_that_it_started_could_explain_the_edge():
    record = record_of([(0.200, 0.0), (0.201, 0.011), (0.202, 0.022), (0.0, 0.05)], [0.027], 0.06)
    assert outcomes_of(record, AXIS, DELAY) == [Outcome(0.200, False), Outcome(0.202, True)]


def test_doubt_about_when_a_step_came_counts_against_the_proof():
    late = record_of([(0.200, Span(0.0, 0.004)), (0.201, 0.011), (0.0, 0.05)], [0.021], 0.06)
    unconfirmed = record_of([(0.200, Span(0.0, inf)), (0.0, 1.0)], [], 1.1)
    assert outcomes_of(late, AXIS, DELAY) == [Outcome(0.201, True)]
    assert outcomes_of(unconfirmed, AXIS, DELAY) == []


def test_an_edge_on_the_way_to_the_first_level_may_be_an_overshoot_as_far_as_that_level():
    record = record_of([(0.175, 0.0), (0.200, 0.02), (0.0, 0.05)], [0.011], 0.06)
    record.steps[0] = Played(Step(Levels(3.6, 0.175), watched=False), at(0.0))
    assert outcomes_of(record, AXIS, DELAY) == [Outcome(0.200, True)]


def test_a_record_that_ends_too_soon_proves_nothing():
    assert outcomes_of(record_of([(0.200, 0.0), (0.0, 0.05)], [], until=0.012), AXIS, DELAY) == []


def test_a_glitch_is_no_trip_but_an_output_that_trips_and_releases_by_turns_has_moved():
    steps = [(0.200, 0.0), (0.0, 0.05)]
    glitch, by_turns = (
        record_of(steps, [0.001, 0.0011], 0.06),
        record_of(steps, [0.01, 0.011, 0.021, 0.022], 0.03),
    )
    assert outcomes_of(glitch, AXIS, DELAY) == [Outcome(0.200, False)]
    assert outcomes_of(by_turns, AXIS, DELAY) == [Outcome(0.200, True)]


def test_a_record_shows_an_output_that_was_not_in_its_starting_state():
    assert record_of([(0.2, 0.0)], [], 0.1, began_high=False).wrong_at_start == [Pin.DOUT]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    threshold=st.floats(0.2001, 0.2189),
    slowness=st.floats(0.0, 1.89),
    holds=st.lists(st.floats(0.0005, 0.03), min_size=20, max_size=20),
)
def test_no_staircase_proves_anything_false(threshold, slowness, holds):
    """However the host keeps time, and however much of its patience the timer takes at its threshold."""
    times = np.cumsum([0.0, *holds])
    steps = [*((round(0.2 + n / 1000, 3), times[n]) for n in range(20)), (0.0, times[20])]
    fell = next(time for vm, time in steps if vm >= threshold) + max(slowness * DELAY.late, 1e-6)
    record = record_of(steps, [fell] if fell < times[20] else [], times[20] + 0.01)
    bracket = Bracket().narrowed_by(outcomes_of(record, AXIS, DELAY))
    assert bracket.safe < threshold <= bracket.moves


def test_a_ramp_points_to_the_level_of_one_delay_before_the_edge():
    steps = [*((round(0.2 + n / 1000, 3), n / 1000) for n in range(40)), (0.0, 0.06)]
    near, far = aim_from(record_of(steps, [0.027], 0.07), AXIS, DELAY)
    assert near < 0.2165 < far < near + 0.002  # the step to 217 mV started the timer


def test_a_later_outcome_replaces_one_that_it_contradicts():
    bracket = Bracket().narrowed_by([Outcome(0.2, False), Outcome(0.201, False), Outcome(0.201, True)])
    assert (bracket.safe, bracket.moves) == (0.2, 0.201)


def test_by_how_much_outcomes_have_disagreed_is_kept():
    assert Bracket().narrowed_by([Outcome(0.2, True), Outcome(0.21, False)]).disagreement == pytest.approx(
        0.01
    )


def test_the_last_fall_of_a_pulse_is_its_trip_and_a_pulse_that_found_the_output_low_is_none():
    steps = [(0.4, 0.0), (0.0, 0.02), (0.4, 0.021), (0.0, 0.04)]
    (trip,) = trips_in(record_of(steps, [0.005, 0.0052, 0.008, 0.045], 0.05))
    assert (trip.index, trip.fell.at, trip.dipped, trip.rose) == (0, at(0.008), True, None)


@pytest.mark.parametrize("gain", [0.97, 1.03])
def test_a_crossing_is_timed_by_the_edge_s_own_shape_whatever_the_scope_s_gain_and_offset(gain):
    corners = [(-0.005, 0.05), (0.0, 0.05), (0.001, 0.05 + 0.4 * gain), (0.02, 0.05 + 0.4 * gain)]
    record = record_of([(0.4, Span(0.0, 0.001))], [], 0.02, stimulus=waveform(corners, noise=0.002))
    crossed = crossing(record, 0, (0.299, 0.301))
    assert crossed.early <= 0.00075 <= crossed.late < crossed.early + 0.0001


def test_a_driven_output_s_edge_is_known_from_its_start_to_half_way():
    output = waveform([(0.0, 3.6), (0.01, 3.6), (0.0104, 0.0), (0.03, 0.0)], noise=0.02)
    track = View(Pin.DOUT, 1.8, 0.36, (-1.0, 5.5)).track(output)
    (edge,) = track.edges
    moved = output_edge(Record(Trial(NORMAL, watch=Pin.DOUT), tracks={Pin.DOUT: track}), edge)
    assert edge.high == LOW
    assert moved.early <= 0.01 < 0.0102 <= moved.late + INTERVAL < 0.0103


def test_a_lone_spike_on_an_output_is_no_edge():
    output = waveform([(0.0, 3.6), (0.01, 3.6)])
    output.volts[500] = 0.0
    assert View(Pin.DOUT, 1.8, 0.36, (-1.0, 5.5)).track(output).edges == []


def aligned(stimulus, levels, sent, every_edge, after=-0.01):
    spans = [at(time) for time in sent]
    return align(
        stimulus, levels, spans, every_edge=every_edge, after=after, settling_s=2e-4, shortest_s=4e-3
    )


def pulse(height, begin, end):
    return [(begin, 0.0), (begin + 1e-4, height), (end, height), (end + 1e-4, 0.0)]


def test_timed_steps_are_placed_where_the_capture_shows_them_and_not_where_the_host_believes():
    stimulus = waveform([(-0.01, 0.0), *pulse(0.4, 0.0, 0.017), (0.04, 0.0)], noise=0.008)
    rise, fall = aligned(stimulus, [0.0, 0.4, 0.0], [5.0, 5.010], every_edge=True).began
    assert rise.early <= 0.0001 and rise.late >= 0.0 and fall.early <= 0.0171 and fall.late >= 0.017


def test_a_staircase_is_tied_to_the_capture_by_its_largest_step():
    stimulus = waveform([(-0.01, 0.0), *pulse(0.2, 0.0, 0.02), (0.04, 0.0)], noise=0.008)
    began = aligned(stimulus, [0.0, 0.2, 0.201, 0.0], [5.0, 5.01, 5.02], every_edge=False).began
    assert [each.middle for each in began] == pytest.approx([0.0, 0.01, 0.02], abs=2e-4)


def test_the_edge_that_ended_one_trial_is_not_taken_for_the_first_of_the_next():
    corners = [(-0.01, 0.0), *pulse(0.3, -0.005, 0.0), *pulse(-0.3, 0.003, 0.02), (0.04, 0.0)]
    began = aligned(waveform(corners), [0.0, -0.3, 0.0], [1.0, 1.017], every_edge=True, after=5e-5).began
    assert began[0].middle == pytest.approx(0.003, abs=2e-4)


@pytest.mark.parametrize("shown", [0.0, 0.04, 4.0], ids=["noise fired the trigger", "tenth", "tenfold"])
def test_a_capture_that_does_not_hold_the_step_at_its_height_is_refused(shown):
    stimulus = waveform([(-0.01, 0.0), *pulse(shown, 0.0, 0.017), (0.04, 0.0)], noise=0.008)
    with pytest.raises(NotShown):
        aligned(stimulus, [0.0, 0.4, 0.0], [5.0, 5.017], every_edge=True)


@pytest.mark.parametrize(
    ("width", "edges", "restarts"),
    [(0.006, [], True), (0.006, [0.024], False), (0.003, [], None), (0.012, [0.010], None)],
    ids=["it restarts", "it adds pulses up", "the pulses came too short", "a pulse came too long"],
)
def test_a_timer_s_restart_is_judged_by_the_pulses_as_they_really_came(width, edges, restarts):
    steps = [step for n in range(3) for step in ((0.4, 0.02 * n), (0.0, 0.02 * n + width))]
    assert restarts_in(record_of(steps, edges, 0.06), DELAY) is restarts


def test_one_trip_cannot_show_a_timer_s_scatter_and_three_can():
    assert repeatability([1.0]) == pytest.approx(0.02)
    assert repeatability([0.107, 0.110, 0.113]) == pytest.approx(0.003 * 4.53 / 2, rel=0.01)  # t at 95.45 %
    assert scatters([0.107, 0.110, 0.113], 1e-5)
    assert not scatters([0.1099, 0.1100, 0.1101], 1e-5)


@pytest.mark.parametrize(("second", "shown"), [(1.0, True), (0.0, False)], ids=["both", "triggered late"])
def test_a_capture_must_show_every_level_and_not_only_the_step_that_it_is_tied_by(second, shown):
    began = [Span(time, time + 0.001) for time in (0.0, 0.01, 0.02, 0.03)]
    times = np.arange(-0.01, 0.05, 1e-4)
    volts = 1.0 * ((times > 0) & (times < 0.01)) + second * ((times > 0.02) & (times < 0.03))
    stimulus = Waveform(start=-0.01, interval=1e-4, volts=volts + 0.04, code=0.01)
    assert shows_levels(stimulus, [0.0, 1.0, 0.0, 1.0, 0.0], began, until=0.04) is shown
