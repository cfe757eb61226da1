"""Every driver that plays lists meets this on its simulator, judged by what the circuit's node really did."""

import time
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import pytest
import pyvisa
from hypothesis import given, settings
from hypothesis import strategies as st
from tripbench.instruments import BenchError, Link
from tripbench.instruments.drivers import BUILT_IN, driver_for
from tripbench.instruments.drivers.smu_lists import coarsest_period
from tripbench.instruments.roles import PlaysLists
from tripbench.instruments.sim.lab import Lab
from tripbench.instruments.sim.visa.faults import Gremlin
from tripbench.instruments.sim.visa.library import resource_manager
from tripbench.instruments.sim.visa.sockets import Server
from tripbench.instruments.sim.visa.timeline import Timeline

from .test_conformance import NODE, SMUS, connect

REST = 3.0
PULSES = [step for n in range(15) for step in ((4.0 + n / 100, 1e-3), (REST, 4.3e-3))] + [(2.5, 2e-3)]
MIXED = [(4.0, 0.25), (REST, 0.8e-3), (4.2, 0.011), (3.1, 1e-4)]
SLOW = [(4.0, 0.3), (2.0, 0.4), (REST, 0.2)]
UNEVEN = {"smu_list_point_s": 1.5e-3, "smu_list_jitter_s": 0.5e-3}
# The shortest point and the tick of the timestamps, as published.
PUBLISHED = {"2450": (0.6e-3, 1e-6), "2400": (0.735e-3, 1 / 1024), "2602B": (1 / 12_000, 1e-6)}
PUBLISHED["B2902"] = (0.2e-3, 1e-6)  # the driver's choice: its timer goes down to 20 µs
SWITCHING_OFF_S = {"B2902": 0.042}  # where it is published, and over 15 ms

each_model = pytest.mark.parametrize("model", SMUS)


def powered(model, **world):
    desk = connect(model)
    desk.lab.circuit.world = replace(desk.lab.circuit.world, **world)
    desk.hang(1e6)
    desk.power(REST, 1e-3)
    return desk


def play(desk, steps):
    """The expected length, the spans, and when the node really set off towards each level."""
    expected = desk.driver.load_list(steps)
    signal = desk.lab.circuit.signals[NODE]
    assert desk.after(0.01) == pytest.approx(signal.at(desk.lab.clock.now() - 0.01), abs=1e-4)
    before = len(signal._segments)
    desk.driver.start_list()
    spans = desk.driver.finish_list()
    moves = [b for a, b in pairwise(signal._segments[before - 1 :]) if abs(b.target - a.target) > 1e-3]
    assert [each.target for each in moves] == pytest.approx([volts for volts, _ in steps], abs=0.005)
    return expected, spans, [each.time for each in moves]


def one_clock_fits(spans, times):
    pairs = list(zip(spans, times, strict=True))
    return max(time - span.late for span, time in pairs) <= min(time - span.early for span, time in pairs)


def sent_by(desk):
    sent, honest = [], desk.simulator.execute
    desk.simulator.execute = lambda message: sent.append(message) or honest(message)
    return sent


def test_the_smus_play_lists_and_no_other_driver_does():
    players = {type(connect(model).driver) for model in SMUS}
    assert {kind for kind in BUILT_IN if hasattr(kind, "load_list")} == players
    assert all(isinstance(connect(model).driver, PlaysLists) for model in SMUS)


@each_model
@pytest.mark.parametrize("steps", [PULSES, MIXED, SLOW])
def test_each_step_is_as_long_as_asked_and_lies_in_its_span(model, steps):
    desk = powered(model)
    point_s, tick_s = PUBLISHED[model.split()[0]]
    expected, spans, times = play(desk, steps)
    for (_, seconds), (began, ended) in zip(steps, pairwise(times), strict=False):
        assert seconds - 1e-9 <= ended - began <= max(1.1 * seconds, seconds + desk.driver.point_s) + 1e-4
    assert one_clock_fits(spans, times)
    assert all(span.late - span.early <= point_s + 2 * tick_s + 2e-4 * expected + 3e-5 for span in spans)
    assert 1 <= expected / sum(seconds for _, seconds in steps) <= 1.3
    desk.driver.check()


@each_model
def test_the_last_level_stays_and_single_levels_and_readings_follow(model):
    desk = powered(model)
    for _ in range(2):
        play(desk, PULSES)
        assert desk.driver.is_on() and desk.after(0.05) == pytest.approx(2.5, abs=0.005)
        assert desk.driver.measure_volts().value == pytest.approx(2.5, abs=0.005)
        desk.driver.set_volts(REST)  # which was its level before the list
        assert desk.after(0.001) == pytest.approx(REST, abs=0.005)
    desk.driver.check()


@pytest.mark.parametrize("model", ["2450", "2400"])
def test_zeros_between_loading_and_starting_leave_the_list_and_the_level_alone(model):
    desk = powered(model)
    desk.driver.load_list(SLOW)
    assert [desk.driver.renew_a_zero() for _ in range(3)] == [True, True, False]
    assert desk.after(0.001) == pytest.approx(REST, abs=0.005)
    desk.driver.start_list()
    first, second, _ = desk.driver.finish_list()
    assert second.after(first).middle == pytest.approx(0.3, rel=0.1)
    desk.driver.check()


@each_model
def test_a_slow_uneven_instrument_is_still_in_its_spans_and_is_learnt(model):
    desk = powered(model, **UNEVEN)
    for _ in range(3):
        expected, spans, times = play(desk, PULSES)
        assert one_clock_fits(spans, times)
        assert all(b - a >= seconds for (_, seconds), (a, b) in zip(PULSES, pairwise(times), strict=False))
    assert expected == pytest.approx(times[-1] - times[0] + 3e-3, rel=0.05)


@each_model
def test_a_list_runs_on_in_compliance(model):
    desk = powered(model)
    desk.hang(3.5e3)  # which takes the whole limit at 3.5 V
    desk.driver.load_list(PULSES)
    desk.driver.start_list()
    assert len(desk.driver.finish_list()) == len(PULSES)
    assert desk.after(0.001) == pytest.approx(2.5, abs=0.005)


@each_model
def test_the_start_is_one_short_message_and_returns_at_once(model):
    desk = powered(model)
    desk.driver.load_list(SLOW)
    sent, began = sent_by(desk), desk.lab.clock.now()
    desk.driver.start_list()
    assert len(sent) == 1 and len(sent[0]) < 64 and desk.lab.clock.now() - began < 0.01
    assert [desk.after(0.1), desk.after(0.4)] == pytest.approx([4.0, 2.0], abs=0.005)


@each_model
def test_a_reading_between_load_and_start_neither_plays_the_list_nor_slows_it(model):
    desk = powered(model)
    expected = desk.driver.load_list(PULSES)
    assert desk.driver.measure_volts().value == pytest.approx(REST, abs=0.005)
    desk.driver.start_list()
    assert desk.driver.finish_list()[-1].late < expected + 0.001


@each_model
@pytest.mark.parametrize("steps", [[], [(50.0, 0.01)], [(4.0, 1e-3), (3.0, 1e-3)] * 1300, [(4.0, 100.0)]])
def test_a_list_that_does_not_fit_is_not_sent(model, steps):
    desk = powered(model)
    sent = sent_by(desk)
    assert desk.driver.load_list(steps) is None and not sent
    with pytest.raises(BenchError, match="no list to start"):
        desk.driver.start_list()


@each_model
def test_a_long_list_goes_in_several_messages(model):
    steps = [(3.1 + n / 500, 1e-3) for n in range(450)]
    assert one_clock_fits(*play(powered(model), steps)[1:])


@each_model
def test_a_level_that_arrives_wrong_is_found_before_the_start(model):
    desk = powered(model)
    honest = desk.simulator.execute
    desk.simulator.execute = lambda message: honest(message.replace("4.07", "4.97"))
    with pytest.raises(BenchError, match=r"4\.97 for 4\.07"):
        desk.driver.load_list(PULSES)
    assert desk.after(0.1) == pytest.approx(REST, abs=0.005)


@each_model
def test_a_start_that_is_lost_does_not_pass_for_the_list_before(model):
    desk = powered(model)
    play(desk, PULSES)
    desk.driver.load_list(PULSES)
    honest = desk.simulator.execute
    desk.simulator.execute = lambda text: None if "init" in text.lower() else honest(text)
    desk.driver.start_list()
    began = desk.lab.clock.now()
    with pytest.raises(BenchError):
        desk.driver.finish_list()
    assert desk.lab.clock.now() - began < 3


def in_mid_list(model):
    desk = powered(model)
    desk.driver.load_list(SLOW)
    desk.driver.start_list()
    desk.after(0.1)
    return desk


def stays_off(desk):
    return not desk.simulator.is_live() and abs(desk.after(2.0)) < 0.01 and not desk.simulator.is_live()


@each_model
def test_it_switches_off_at_once_in_mid_list_and_works_afterwards(model):
    desk = in_mid_list(model)
    began = desk.lab.clock.now()
    desk.driver.switch(False)
    assert desk.lab.clock.now() - began < SWITCHING_OFF_S.get(model.split()[0], 0.015) + 0.005
    assert stays_off(desk)
    assert desk.power(REST, 1e-3) == pytest.approx(REST, abs=0.005)
    assert desk.driver.measure_volts().value == pytest.approx(REST, abs=0.005)
    assert one_clock_fits(*play(desk, PULSES)[1:])
    desk.driver.check()


@each_model
def test_a_list_outlives_its_link_and_is_then_switched_off(model):
    desk = in_mid_list(model)
    Gremlin("dropped", 0, [desk.simulator])
    with pytest.raises(BenchError):
        desk.driver.switch(False)
    assert desk.after(0.4) == pytest.approx(2.0, abs=0.005)
    desk.driver.switch(False)
    assert stays_off(desk)


@each_model
@pytest.mark.parametrize("action", ["reset", "switch"])
def test_a_fresh_connection_ends_the_list_of_a_dead_process(model, action):
    desk = in_mid_list(model)
    lab = desk.lab
    link = Link(resource_manager(lab.instruments), next(iter(lab.instruments)), model, lab.clock)
    link.query("*IDN?")
    fresh = type(desk.driver)(link, desk.driver.channel)
    assert fresh.is_on()
    fresh.reset() if action == "reset" else fresh.switch(False)
    assert not fresh.is_on()
    fresh.check()
    assert not desk.simulator.is_live()


@pytest.mark.parametrize("bench", ["sim", "sim:basic", "sim:alt"])
def test_over_sockets_another_instrument_answers_while_a_list_plays(bench):
    lab = Lab(bench, clock=(timeline := Timeline(time.monotonic)))
    wall, visa = SimpleNamespace(now=time.monotonic, sleep=time.sleep), pyvisa.ResourceManager("@py")
    with Server(lab.instruments.values(), timeline, lambda: None, lab.network) as server:
        vm, scope = (Link(visa, server.address(lab.roles[role][0]), role, wall) for role in ("vm", "scope"))
        smu = driver_for(vm.query("*IDN?"))(vm, lab.roles["vm"].channel)
        smu.reset()
        smu.source_volts(1.0, 1e-3)
        smu.switch(True)
        smu.load_list([(0.5, 0.1), (0.2, 0.1)])
        smu.start_list()
        assert "," in scope.query("*IDN?")
        first, second = smu.finish_list()
        assert second.after(first).middle == pytest.approx(0.1, abs=0.002)
        assert smu.measure_volts().value == pytest.approx(0.2, abs=0.002)
        smu.load_list([(0.5, 0.7), (0.0, 0.7)])
        smu.start_list()
        smu.switch(False)
        smu.check()
        vm.close()
        scope.close()
    assert not lab.is_live()


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.floats(1e-5, 0.5), min_size=1, max_size=12), st.floats(0.5e-3, 3e-3))
def test_one_period_renders_every_step(durations, shortest):
    period, counts = coarsest_period(durations, shortest)
    assert period >= shortest
    for seconds, count in zip(durations, counts, strict=True):
        assert seconds - 1e-9 <= count * period <= max(1.1 * seconds, seconds + shortest) + 1e-9


def test_equal_steps_take_one_point_each():
    assert coarsest_period([0.015] * 5, 0.6e-3) == (0.015, [1] * 5)
