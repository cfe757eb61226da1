"""The rig plays a trial: all of it is checked first, and its record tells what the simulated chip did."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from tripbench.instruments import Pin, Rig
from tripbench.instruments.errors import Unsafe
from tripbench.instruments.rig.guide import NotInState
from tripbench.instruments.rig.schedule import Schedule
from tripbench.instruments.rig.stepwise import watch_for
from tripbench.instruments.rig.trial import HIGH, LOW, Levels, State, Step, Trial
from tripbench.instruments.rig.trial_record import Seen
from tripbench.instruments.sim.virtual_clock import VirtualClock
from tripbench.instruments.span import Span
from tripbench.limits import load_part

REST = Levels(3.6)
NORMAL = State("normal", {Pin.COUT: HIGH, Pin.DOUT: HIGH}, (Step(REST, 0.5),), REST)
DELAY_S = 0.007


def pulse(vm, watch=Pin.DOUT):
    return Trial(NORMAL, (Step(Levels(3.6, vm), 0.012), Step(REST, 0.008)), watch, resolution_s=50e-6)


@pytest.fixture
def open_rig(simulated_bench):
    """Gives a rig with its chip powered, and a list that takes every later message."""
    rigs = []

    def opened(lists=True, **sim):
        part, sent = load_part("FS2119LC"), []
        bench = simulated_bench("sim", discharge_overcurrent_delay=DELAY_S, **sim)
        bench.simulation.feed(part, 0)
        instruments = replace(bench.instruments, without_lists=frozenset(() if lists else ("vdd", "vm")))
        rigs.append(rig := Rig(instruments, part, bench.clock))
        rig.prepare()
        rig.power_up(REST.vdd, 1e-3)
        for each in bench.simulation.lab.instruments.values():
            each.execute = lambda message, execute=each.execute: (sent.append(message), execute(message))[1]
        return rig, sent

    yield opened
    for rig in rigs:
        rig.switch_off()


@pytest.mark.parametrize(
    "last", [Levels(3.6, 4.0), Levels(3.6, 3.8), Levels(10.5)], ids=["VM", "overshoot", "VDD"]
)
def test_nothing_is_sent_for_a_trial_whose_last_step_is_outside_the_ratings(open_rig, last):
    rig, sent = open_rig()
    with pytest.raises(Unsafe):
        rig.play(replace(pulse(0.4), steps=(*pulse(0.4).steps, Step(last))))
    assert sent == []


@pytest.mark.parametrize("lists", [True, False])
def test_the_record_is_the_same_whoever_keeps_the_time(open_rig, lists):
    rig, sent = open_rig(lists)
    record = rig.play(pulse(0.4))
    fell, rose = record.output.edges
    assert (fell.high, rose.high) == (LOW, HIGH)
    assert fell.at.after(record.steps[0].began).middle == pytest.approx(DELAY_S, abs=0.2e-3)
    assert any(":INIT" in message for message in sent) == lists
    assert rig.levels == REST


def test_a_trial_does_not_begin_from_a_state_that_is_never_seen(open_rig):
    rig, _ = open_rig(fault="dout_stuck_low")
    with pytest.raises(NotInState) as raised:
        rig.play(pulse(0.4))
    assert raised.value.output == Pin.DOUT


def test_trials_that_wait_together_share_a_capture_and_each_gets_its_own_record(open_rig):
    rig, sent = open_rig()
    schedule, edges = Schedule(rig), {}

    def task(vm, watch):
        return lambda: edges.update({vm: len(schedule.play(pulse(vm, watch)).output.edges)})

    schedule.run([task(0.4, Pin.DOUT), task(0.18, Pin.DOUT), task(-0.4, Pin.COUT)])
    assert edges == {0.4: 2, 0.18: 0, -0.4: 2}  # the overcurrent window begins at 0.2 V
    assert sent.count(":SING") == 1


def test_a_trial_that_found_the_last_one_s_trip_still_standing_is_played_again(open_rig):
    rig, _ = open_rig(discharge_overcurrent_release_delay=0.03)
    schedule, records = Schedule(rig), []
    schedule.run([lambda: records.append(schedule.play(pulse(0.4))) for _ in range(2)])
    assert [(each.output.began_high, each.output.edges[0].high) for each in records] == [(HIGH, LOW)] * 2


def side_by_side(rig, *trials):
    schedule, records = Schedule(rig), [None] * len(trials)

    def task(place):
        return lambda: records.__setitem__(place, schedule.play(trials[place]))

    schedule.run(map(task, range(len(trials))))
    return records


def charger(vm, trip_s=0.05):
    """In overdischarge, at a VDD that only a charger releases. The window for one is −0.86 to −0.27 V."""
    tripped = State("overdischarge", {Pin.DOUT: LOW}, (Step(Levels(2.2), 0.5),), Levels(2.7), NORMAL, trip_s)
    return Trial(
        tripped, (Step(Levels(2.7, vm), 0.03), Step(Levels(2.7), 0.005)), Pin.DOUT, resolution_s=1e-4
    )


@pytest.mark.parametrize("lists", [True, False])
def test_trials_that_end_a_trip_share_a_capture_and_the_chip_is_tripped_for_each(open_rig, lists):
    rig, sent = open_rig(lists, overdischarge_delay=0.05, overdischarge_release_s=0.004)
    records = side_by_side(rig, charger(-1.0), charger(-0.9), charger(-0.25))
    assert sent.count(":SING") == 1
    assert [each.output.began_high for each in records] == [LOW] * 3
    assert [each.output.ended_high for each in records] == [HIGH, HIGH, LOW]
    for each in records[:2]:
        assert each.output.edges[0].at.after(each.steps[0].began).middle == pytest.approx(0.004, abs=0.4e-3)


def test_a_trip_that_had_not_come_in_time_costs_only_its_own_trial_a_replay(open_rig):
    rig, sent = open_rig(overdischarge_delay=0.3)
    records = side_by_side(rig, charger(-1.0, trip_s=0.3), charger(-0.9, trip_s=0.05))
    assert [(each.output.began_high, each.output.ended_high) for each in records] == [(LOW, HIGH)] * 2
    assert sent.count(":SING") == 2


def test_an_output_that_is_still_low_from_an_overcurrent_does_not_pass_for_overcharge(open_rig):
    rig, _ = open_rig(overcharge_delay=0.1, charge_overcurrent_release_delay=0.45)
    tripped = State("overcharge", {Pin.COUT: LOW}, (Step(Levels(4.5), 0.5),), Levels(4.3), NORMAL, 0.1)
    held = Trial(tripped, (Step(Levels(4.3, -0.1), 0.1), Step(Levels(4.3), 0.5)), Pin.COUT, resolution_s=1e-3)
    rig.finish(rig.begin([pulse(-0.4, Pin.COUT)]))
    assert rig.play(held).output.edges == []
    assert side_by_side(rig, pulse(-0.4, Pin.COUT), held)[1].output.edges == []


def test_a_trial_that_does_not_end_at_its_start_gives_the_next_no_head_start(open_rig):
    rig, _ = open_rig()
    steps = Step(Levels(3.6, 0.8), 0.001), Step(Levels(3.6, 0.25), 0.003)  # both over the threshold
    _, record = side_by_side(rig, Trial(NORMAL, steps, Pin.DOUT, resolution_s=50e-6), pulse(0.78))
    assert record.output.edges[0].at.after(record.steps[0].began).middle == pytest.approx(DELAY_S, abs=0.2e-3)


@pytest.mark.parametrize("lists", [True, False])
def test_a_step_on_the_way_to_a_start_is_not_taken_for_the_trial_s_own(open_rig, lists):
    rig, sent = open_rig(lists)
    lower = Levels(3.5)
    start = replace(NORMAL, way=(Step(Levels(3.5, 0.4), 0.002), Step(lower, 0.5)), levels=lower)
    later = Trial(start, (Step(Levels(3.5, 0.4), 0.03), Step(lower, 0.008)), Pin.DOUT, resolution_s=50e-6)
    _, record = side_by_side(rig, pulse(0.4), later)
    assert sent.count(":SING") == 1
    assert record.steps[1].began.after(record.steps[0].began).middle == pytest.approx(0.03, abs=0.01)


def test_a_trial_that_ran_past_the_end_of_the_capture_is_played_again(open_rig):
    rig, _ = open_rig()
    dawdles = replace(NORMAL, way=(Step(REST, 0.6), *NORMAL.way), levels=Levels(3.5))
    steps = Step(Levels(3.5, 0.4), 0.012), Step(Levels(3.5), 0.008)
    later = Trial(dawdles, steps, Pin.DOUT, resolution_s=50e-6)
    assert rig.finish(rig.begin([pulse(0.4), later]))[1] is None
    assert [len(each.output.edges) for each in side_by_side(rig, pulse(0.4), later)] == [2, 2]


def test_the_smus_take_their_zeros_while_the_scope_is_set_up(open_rig):
    rig, sent = open_rig()
    rig.begin([pulse(0.4)])
    sent.clear()
    rig.read_back(Pin.VM)
    assert sent and not any("AZER" in message for message in sent)


@pytest.mark.parametrize("early", [0.3, 0.6, 0.9])
def test_a_scope_that_missed_a_trial_does_not_give_it_the_record_of_the_next(open_rig, early):
    """It says that it is armed before it is, and is then fired by a trial that fills the wait for it."""
    rig, _ = open_rig(overcharge_delay=0.12, scope_arming_s=0.4, scope_early_wait=early)
    over, near, back = Step(Levels(4.5), 0.2, until=LOW), Step(Levels(4.3), 0.05), Step(REST, 0.03)
    timed = Trial(NORMAL, (over, back), Pin.COUT, resolution_s=1e-3)
    later = Trial(NORMAL, (near, over, back) * 4, Pin.COUT)
    schedule, records = Schedule(rig), {}
    schedule.run(
        [lambda each=each: records.update({each.steps: schedule.play(each)}) for each in (timed, later)]
    )
    record = records[timed.steps]
    assert record.output.edges[0].at.after(record.steps[0].began).middle == pytest.approx(0.12, abs=0.003)


@pytest.mark.parametrize("early", [0.1, 0.2, 0.3, 0.5])
def test_a_pulse_that_the_scope_missed_is_not_made_up_for_by_a_later_trial(open_rig, early):
    """It triggers on the second of three. The ramp that follows begins and ends much as a third would."""
    rig, _ = open_rig(
        overcharge_delay=0.08, overcharge_detect=4.37, scope_arming_s=0.3, scope_early_wait=early
    )
    over, back = Step(Levels(4.5), 0.25, until=LOW), Step(REST, 0.03, until=HIGH)
    timed = Trial(NORMAL, (over, back) * 3, Pin.COUT, resolution_s=1e-3)
    ramp = Trial(NORMAL, (Step(Levels(4.35), 0.05), replace(over, levels=Levels(4.4)), back), Pin.COUT)
    record, _ = side_by_side(rig, timed, ramp)
    falls = zip(record.output.edges[::2], record.steps[::2], strict=True)
    assert [edge.at.after(step.began).middle for edge, step in falls] == pytest.approx([0.08] * 3, abs=0.003)


def test_a_forced_capture_that_a_spike_began_late_is_refused(open_rig):
    """The scope ignores the forced trigger. The next series then has a pulse like the one that was missed."""

    def train(start, pulses, seconds):
        steps = Step(start.levels.but(Pin.VM, 0.18), seconds), Step(start.levels, 0.03)
        return Trial(start, steps * pulses, Pin.DOUT, resolution_s=2e-4)

    for seed in range(12):
        rig, _ = open_rig(seed=seed, scope_early_wait=0.3, scope_arming_s=0.2, scope_spike_hz=20)
        record, _ = rig.finish(rig.begin([train(NORMAL, 3, 0.02), train(NORMAL.at(3.5), 1, 0.04)]))
        assert record is None or 0.12 <= record.steps[-1].began.after(record.steps[0].began).middle <= 0.135


def test_a_trial_on_one_output_waits_for_the_other_that_was_last_seen_low(open_rig):
    rig, _ = open_rig(overdischarge_release_s=0.4)
    steps = Step(Levels(2.0), 0.1, until=LOW), Step(REST, 0.01, until=HIGH)
    rig.begin([Trial(NORMAL, steps, Pin.DOUT, resolution_s=1e-3)])
    rig.play_plainly(Trial(NORMAL, (Step(Levels(3.7)),), Pin.COUT))
    assert rig.outputs.look(Pin.DOUT).high


def test_a_probe_that_is_lifted_during_the_fetch_leaves_the_record_as_it_was(open_rig):
    rig, _ = open_rig()
    capture = rig.begin([pulse(0.4)])
    with rig.probes_lifted():
        (record,) = rig.finish(capture)
    assert [edge.high for edge in record.output.edges] == [LOW, HIGH]


def test_an_exception_in_one_procedure_ends_the_others(open_rig):
    rig, _ = open_rig()
    schedule, ended = Schedule(rig), []

    def waits():
        try:
            schedule.wait_until(lambda: False)
        finally:
            ended.append(True)

    with pytest.raises(ZeroDivisionError):
        schedule.run([waits, lambda: 1 / 0])
    assert ended == [True]


def test_a_dip_is_not_taken_for_the_fall_when_a_look_is_late():
    clock = VirtualClock()

    def look():
        asked = clock.now()
        clock.sleep(0.03 if 0.47 < asked < 0.48 else 0.002)  # this question is held up on its way
        return Seen(Span(asked, clock.now()), high=not (0.5 < clock.now() < 0.51 or clock.now() > 1.0))

    assert watch_for(SimpleNamespace(clock=clock, wait=clock.sleep), look, LOW, 2.0, [])
    assert clock.now() > 1.0
