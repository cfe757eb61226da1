"""The rig's safety rules, seen from the socket of a simulated bench."""

import re
import signal
from contextlib import nullcontext, suppress
from math import nan
from random import Random

import pytest
from tripbench.instruments import BenchError, Pin, Rig
from tripbench.instruments.errors import Stopped, Unsafe
from tripbench.instruments.rig.shutdown import StillOn
from tripbench.instruments.wiring import Relay
from tripbench.limits import load_part

BENCHES = ["sim", "sim:basic", "sim:alt"]
WITH_RELAYS = ["sim", "sim:alt"]
INTEGRATED = "FH8219-G12"
LIMIT_A = 1e-3
OUTPUT_ON = r":OUTP (CH\d,)?ON|source\.output ?= ?(1|smu.\.OUTPUT_ON)"


class Desk:
    """A rig, the simulated lab behind it, and every message between the two."""

    def __init__(self, bench, part):
        bench.simulation.feed(part, 0)
        self.lab, self.sent, self.stop = bench.simulation.lab, [], False
        self.rig = Rig(bench.instruments, part, bench.clock, lambda: self.stop)
        self.loses = lambda instrument, message: False
        for instrument in self.lab.instruments.values():
            self._tap(instrument)

    def _tap(self, instrument):
        execute = instrument.execute

        def tapped(message):
            self.sent.append((instrument, message))
            return None if self.loses(instrument, message) else execute(message)

        instrument.execute = tapped

    def __getitem__(self, role):
        return self.lab.roles[role].instrument

    def volts(self, pin):
        self.lab.circuit.catch_up()
        return self.lab.circuit.volts(pin)


@pytest.fixture
def open_desk(simulated_bench):
    """Whatever else a test shows, it must harm no part."""
    desks = []

    def opened(bench="sim", part="FM2118B", **sim):
        desks.append(Desk(simulated_bench(bench, **sim), load_part(part)))
        return desks[-1]

    yield opened
    assert [harm for desk in desks for harm in desk.lab.circuit.violations] == []


def everything_on(desk):
    desk.rig.power_up(3.6, LIMIT_A)
    desk.rig.start_power_path()
    assert all(desk[role].is_live() for role in ("vdd", "vm", "supply", "load"))


# Every level stays inside the ratings


@pytest.mark.parametrize(
    ("part", "levels"),
    [
        ("FM2118B", {"vdd": 10.01}),
        ("ZLB4219AE", {"vdd": 8.01}),
        ("FM2118B", {"vdd": -0.31, "vm": -1.0}),
        ("FM2118B", {"vdd": nan}),
        ("FM2118B", {"vm": nan}),
        ("FM2118B", {"vm": 3.91}),
        ("FM2118B", {"vm": -16.41}),
        ("FM2118B", {"vdd": 2.0, "vm": 2.31}),
        ("FM2118B", {"vdd": 0.69}),  # under the VM that is held
    ],
)
def test_a_level_outside_the_ratings_is_refused_and_nothing_is_sent(open_desk, part, levels):
    desk = open_desk(part=part)
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        rig.drive_vm(20.0)
        rig.hold(vm=1.0)
        desk.sent.clear()
        with pytest.raises(Unsafe, match=f"outside the ratings of {part}"):
            rig.hold(**levels)
        assert (desk.sent, rig.vdd, rig.vm) == ([], 3.6, 1.0)


def test_nothing_goes_on_for_a_power_up_outside_the_ratings_or_a_level_before_one(open_desk):
    desk = open_desk(part="ZLB4219AE")
    with desk.rig as rig:
        with pytest.raises(Unsafe, match="outside the ratings"):
            rig.power_up(8.1, LIMIT_A)
        with pytest.raises(Unsafe, match="before the unit was powered up"):
            rig.hold(vdd=3.6)
        assert not desk.lab.is_live()


@pytest.mark.parametrize(
    ("part", "pin", "volts"),
    [
        ("FM2118B", Pin.COUT, 3.91),
        ("FM2118B", Pin.DOUT, -0.31),
        ("FM2118B", Pin.DRAIN, 1.0),  # it has none
        (INTEGRATED, Pin.DRAIN, 20.01),
    ],
)
def test_no_other_pin_is_forced_or_pushed_outside_its_rating(open_desk, part, pin, volts):
    desk = open_desk(part=part)
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        rig.power_path.stop()
        desk.sent.clear()
        with pytest.raises(Unsafe):
            rig.force(pin, volts, LIMIT_A)
        with pytest.raises(Unsafe):
            rig.push(pin, 10e-6, volts)
        assert desk.sent == []


@pytest.mark.parametrize("bench", BENCHES)
def test_the_highest_vm_that_it_allows_leaves_room_for_the_sources_errors(open_desk, bench):
    desk = open_desk(bench)
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        rig.drive_vm(5.0)
        for vm in range(3800, 3910, 5):
            with suppress(Unsafe):
                rig.hold(vm=vm / 1000)
        assert 0.2 < desk.volts(Pin.VM) - desk.volts(Pin.VDD) < 0.28


def test_a_current_into_a_pin_that_takes_none_stops_inside_the_rating(open_desk):
    desk = open_desk(part="FS2119LC")  # 10 µA into its low COUT would make 40 V
    with desk.rig as rig:
        rig.power_up(4.5, LIMIT_A)
        rig.wait(0.2)
        assert 4.5 < rig.volts(Pin.COUT, amps=10e-6).value < 4.8


def test_the_load_stays_under_the_rated_current_and_off_the_forced_pins(open_desk):
    desk = open_desk(part=INTEGRATED)
    with desk.rig as rig:
        everything_on(desk)
        with pytest.raises(Unsafe):
            rig.power_path.carry(4.6)
        with pytest.raises(Unsafe):
            rig.force(Pin.DRAIN, 19.5, 1e-6)


@pytest.mark.parametrize("tie", [Relay.VM_TO_P, Relay.P_TO_VSS])
def test_p_is_untied_before_the_load_runs_again(open_desk, tie):
    desk = open_desk(part=INTEGRATED)
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        rig.power_path.stop()
        rig.force(Pin.DRAIN, 0.0, 1e-6, Relay.VM_TO_VSS, tie)
        rig.release_smu()
        rig.start_power_path()
        assert desk["relays"].execute(f"ROUT:CLOS? (@{100 + tie})") == b"0\n"


# And so does every moment between two levels


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("quick", [False, True])
def test_vdd_goes_up_before_vm_and_vm_comes_down_before_vdd(open_desk, bench, quick):
    desk = open_desk(bench)
    with desk.rig as rig:
        rig.power_up(1.5, LIMIT_A)
        rig.drive_vm(5.0)
        began = rig.clock.now()
        rig.hold(vdd=4.5, vm=4.5, quick=quick)
        rig.hold(vdd=1.5, vm=0.0, quick=quick)
        rig.wait(0.3)
        vdd_up, vm_up, vm_down, vdd_down = (
            desk.lab.circuit.signals[pin].first_edge(level, rising, began, rig.clock.now())
            for pin, level, rising in (
                (Pin.VDD, 4.2, True),
                (Pin.VM, 1.8, True),
                (Pin.VM, 1.8, False),
                (Pin.VDD, 4.2, False),
            )
        )
    assert vdd_up < vm_up < vm_down < vdd_down


@pytest.mark.parametrize("bench", BENCHES)
def test_vdd_has_arrived_when_hold_returns(open_desk, bench):
    desk = open_desk(bench)
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        for vdd in (5.0, 1.5):
            rig.hold(vdd=vdd)
            assert desk.volts(Pin.VDD) == pytest.approx(vdd, abs=0.015)


@pytest.mark.parametrize("bench", WITH_RELAYS)
def test_a_forced_output_is_let_go_before_vdd_falls_under_it(open_desk, bench):
    desk = open_desk(bench)
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        rig.force(Pin.COUT, 3.5, LIMIT_A)
        assert desk.volts(Pin.COUT) == pytest.approx(3.5, abs=0.01)
        rig.hold(vdd=2.0)
        assert desk.volts(Pin.COUT) == pytest.approx(2.0, abs=0.01)


def test_a_vm_far_under_vdd_is_held_only_at_the_low_vdd(open_desk):
    desk = open_desk()
    with desk.rig as rig:
        rig.power_up(5.0, LIMIT_A)
        rig.drive_vm(20.0)
        rig.hold(vdd=2.0, vm=-17.9)
        rig.hold(vdd=5.0, vm=0.0)
    assert desk.lab.circuit.violations == []


def test_vm_waits_for_a_quick_step_of_a_slow_vdd(open_desk):
    desk = open_desk("sim:basic")
    with desk.rig as rig:
        rig.power_up(0.0, LIMIT_A)
        rig.drive_vm(6.0)
        rig.hold(vdd=5.0, quick=True)
        rig.hold(vm=5.2)
    assert desk.lab.circuit.violations == []


def test_a_forced_output_is_let_go_before_a_second_power_up(open_desk):
    desk = open_desk()
    with desk.rig as rig:
        rig.power_up(3.0, LIMIT_A)
        rig.force(Pin.COUT, 3.0, LIMIT_A)
        rig.power_up(1.0, LIMIT_A)
    assert desk.lab.circuit.violations == []


def test_no_current_is_pushed_the_wrong_way(open_desk):
    with open_desk().rig as rig:
        rig.power_up(2.0, LIMIT_A)
        with pytest.raises(Unsafe):
            rig.push(Pin.DOUT, -100e-6, 2.0)
        with pytest.raises(Unsafe):
            rig.volts(Pin.DOUT, amps=-100e-6)


def test_the_load_stops_before_vdd_falls_under_its_supply_and_cannot_start_there(open_desk):
    desk = open_desk(part=INTEGRATED)
    with desk.rig as rig:
        everything_on(desk)
        desk.sent.clear()
        rig.hold(vdd=1.0)
        assert (desk.sent[0][0], desk["load"].is_live()) == (desk["load"], False)
        with pytest.raises(Unsafe):
            rig.start_power_path()


@pytest.mark.parametrize("bench", BENCHES)
def test_a_range_changes_only_with_its_output_off(open_desk, bench):
    desk = open_desk(bench)
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        began = rig.clock.now()
        for largest in (5.0, 2.0):
            rig.drive_vm(largest)
            rig.wait(0.05)
        for overshoot in (0.05, -0.05):  # a live change would make 100 mV or more
            vm = desk.lab.circuit.signals[Pin.VM]
            assert vm.first_edge(overshoot, overshoot > 0, began, rig.clock.now()) is None


# Ranges and limits are read back first, and nothing is clamped


@pytest.mark.parametrize(
    ("bench", "role", "setting"),
    [
        ("sim", "vdd", ":SOUR:VOLT:RANG "),
        ("sim", "vdd", ":SOUR:VOLT:ILIM "),
        ("sim", "vdd", ":SOUR:VOLT 3"),
        ("sim", "vm", ":SOUR:VOLT:RANG "),
        ("sim", "vm", ":SENS:CURR:RANG "),
        ("sim", "vm", ":SOUR:VOLT:ILIM "),
        ("sim:basic", "vdd", ":APPL "),
        ("sim:basic", "vm", ":SOUR:VOLT:RANG "),
        ("sim:basic", "vm", ":SENS:CURR:PROT "),
        ("sim:alt", "vdd", r"smua\.source\.rangev ?="),
        ("sim:alt", "vdd", r"smua\.source\.limiti ?="),
    ],
)
def test_an_output_stays_off_if_one_of_its_settings_did_not_take(open_desk, bench, role, setting):
    desk = open_desk(bench)
    desk.loses = lambda instrument, message: instrument is desk[role] and re.match(setting, message)
    with pytest.raises(BenchError, match="after being set to"), desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
    switched_on = [each for each, message in desk.sent if re.search(OUTPUT_ON, message)]
    assert switched_on == ([desk["vm"]] if role == "vdd" else [])  # VM goes on first


def test_a_level_that_does_not_fit_its_range_is_refused(open_desk):
    desk = open_desk()
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        with pytest.raises(Unsafe, match="does not fit the range"):
            rig.hold(vdd=4.0, vm=3.0)
        assert (desk.volts(Pin.VDD), desk.volts(Pin.VM)) == pytest.approx((3.6, 0.0), abs=5e-3)


@pytest.mark.parametrize("bench", BENCHES)
def test_a_shorted_part_gets_only_the_limit_and_its_level_is_not_believed(open_desk, bench):
    desk = open_desk(bench, fault="supply_short")
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        amps = desk.volts(Pin.VDD) / 10  # the short is 10 Ω
        # A supply cannot limit so low. It is set to 20 mA, and holds that within 10 mA.
        assert amps == (
            pytest.approx(0.02, abs=0.01) if bench == "sim:basic" else pytest.approx(LIMIT_A, rel=0.02)
        )
        with pytest.raises(BenchError, match="at its current limit"):
            rig.read_back(Pin.VDD)


# Relays switch cold


@pytest.mark.parametrize("bench", WITH_RELAYS)
def test_the_smu_reaches_each_pin_with_no_relay_switched_live(open_desk, bench):
    desk = open_desk(bench)
    closed = []
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        for move in (
            lambda: rig.volts(Pin.COUT),
            lambda: rig.force(Pin.DOUT, 3.5, LIMIT_A),
            rig.float_vm,
            lambda: rig.volts(Pin.DOUT),
            lambda: rig.hold(vm=0.0),
            lambda: rig.hold(vm=0.05),
        ):
            move()
            closed.append(desk.lab.fixture.closed)
    assert closed == [
        {Relay.SMU_TO_COUT, Relay.VM_TO_VSS},
        {Relay.SMU_TO_DOUT, Relay.VM_TO_VSS},
        set(),
        {Relay.SMU_TO_DOUT},
        {Relay.SMU_TO_DOUT, Relay.VM_TO_VSS},
        {Relay.SMU_TO_VM},
    ]
    assert desk.lab.circuit.violations == []


@pytest.mark.parametrize("bench", WITH_RELAYS)
def test_a_relay_that_is_switched_live_behind_the_rigs_back_would_be_noticed(open_desk, bench):
    desk = open_desk(bench)
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        rig.instruments.relays.close_only(frozenset())
    assert desk.lab.circuit.violations.pop() == "a relay switched with its source on"


def test_no_relay_moves_if_its_source_did_not_switch_off(open_desk):
    desk = open_desk()
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        desk.loses = lambda _, message: message == ":OUTP OFF"
        with pytest.raises(BenchError, match="did not switch off"):
            rig.volts(Pin.COUT)
        desk.loses = lambda *_: False
    assert desk.lab.fixture.closed == {Relay.SMU_TO_VM}


@pytest.mark.parametrize(("bench", "vm"), [("sim:basic", 0.0), ("sim", 0.05)])
def test_the_smu_leaves_vm_only_when_a_relay_can_stand_in_for_it(open_desk, bench, vm):
    with open_desk(bench).rig as rig:
        rig.power_up(3.6, LIMIT_A)
        rig.hold(vm=vm)
        with pytest.raises(Unsafe, match="cannot leave VM"):
            rig.volts(Pin.COUT)


# Leaving switches everything off


@pytest.mark.parametrize("bench", WITH_RELAYS)
@pytest.mark.parametrize("way", [None, ZeroDivisionError, BenchError, KeyboardInterrupt, SystemExit])
def test_leaving_by_any_path_switches_every_output_off(open_desk, bench, way):
    desk = open_desk(bench, INTEGRATED)
    with pytest.raises(way) if way else nullcontext(), desk.rig as rig:
        everything_on(desk)
        rig.hold(vm=1.5)  # a harm, if VDD went off first
        if way:
            raise way
    assert not desk.lab.is_live()


def test_a_stop_cuts_a_long_wait_short_and_allows_no_further_level(open_desk):
    desk = open_desk("sim:basic")
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        desk.stop, began = True, rig.clock.now()
        for work in (lambda: rig.wait(60), lambda: rig.hold(vdd=4.0), lambda: rig.drive_vm(5.0)):
            with pytest.raises(Stopped):
                work()
        assert rig.clock.now() == began
    assert not desk.lab.is_live()


def test_an_off_command_that_is_lost_is_noticed_and_sent_again(open_desk):
    desk, losses = open_desk(), iter([True])
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        desk.loses = lambda _, message: message == ":OUTP OFF" and next(losses, False)
    assert (list(losses), desk.lab.is_live()) == ([], False)


@pytest.mark.parametrize("role", ["vdd", "vm", "supply", "load"])
@pytest.mark.parametrize("answers", [True, False], ids=["ignores commands", "silent"])
def test_an_output_that_stays_on_is_named_and_the_rest_go_off(open_desk, role, answers):
    desk = open_desk(part=INTEGRATED)
    with pytest.raises(StillOn, match=rf"NOT CONFIRMED OFF: {role}\."), desk.rig:
        everything_on(desk)
        desk.loses = lambda instrument, message: instrument is desk[role] and not (answers and "?" in message)
    assert [each for each in desk.lab.roles if desk[each].is_live()] == [role]


def test_a_ctrl_c_while_switching_off_waits_until_all_is_off(open_desk):
    desk = open_desk(part=INTEGRATED)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with none
    try:
        with pytest.raises(KeyboardInterrupt), desk.rig:
            everything_on(desk)
            desk.loses = lambda *_: signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not desk.lab.is_live()


# Whatever a procedure asks for


def random_request(rig, random):
    """Sensible or not."""
    vdd = random.choice((0.0, 1.5, round(random.uniform(-0.5, 5.3), 2)))
    vm = random.choice((0.0, round(random.uniform(-2.2, 2.2), 2), round(rig.vdd + random.uniform(0, 0.4), 2)))
    output = Pin.P if rig.part.integrated else random.choice((Pin.COUT, Pin.DOUT))
    pin, level = (Pin.DRAIN, random.uniform(-1, 22)) if rig.part.integrated else (output, vdd)
    return random.choice(
        [
            lambda: rig.hold(vdd=vdd),
            lambda: rig.hold(vm=vm),
            lambda: rig.hold(vdd, vm),
            lambda: rig.hold(vdd, vdd, quick=random.random() < 0.5),
            lambda: rig.drive_vm(random.choice((2.0, 6.0))),
            rig.float_vm,
            lambda: rig.force(pin, round(level, 2), 100e-6),
            lambda: rig.push(pin, 10e-6, round(max(level, 0.2), 2)),
            lambda: rig.volts(output, 0.01, 0.0 if rig.part.integrated else random.choice((0.0, 10e-6))),
            rig.start_power_path if rig.part.integrated else rig.release_smu,
            lambda: rig.wait(random.choice((0.01, 2.0))),
        ]
    )


@pytest.mark.parametrize(
    ("bench", "part"),
    [
        *((bench, part) for bench in BENCHES for part in ("FS2119LC", "ZLB4219AE")),
        *((bench, INTEGRATED) for bench in WITH_RELAYS),
    ],
)
def test_no_sequence_of_requests_harms_the_part(open_desk, bench, part):
    desk, random, done = open_desk(bench, part), Random(f"{bench}/{part}"), 0
    with desk.rig as rig:
        rig.power_up(3.6, LIMIT_A)
        for _ in range(200):
            with suppress(Unsafe):
                random_request(rig, random)()
                done += 1
            assert desk.lab.circuit.violations == [], [message for _, message in desk.sent[-12:]]
    assert done > 80
    assert not desk.lab.is_live()
