"""Benches and chips that differ from the plain ones, one kind at a time. The study mixes them."""

from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest
from tripbench.bench import Job
from tripbench.instruments.link.link import links_of
from tripbench.instruments.sim.chip.timing import Timing
from tripbench.limits import Reading, load_part
from tripbench.procedures.methods.search import Search

MADE_UP = Path(__file__).parents[1] / "benchmarks" / "made_up_parts"
SHORT_RELEASE = {"discharge_overcurrent_release_s": 20e-6}
VDD_RELEASES = ("overcharge_release_s", "overdischarge_release_s")
FITTED = {"vdd_ohms": 100, "vdd_farads": 100e-9, "vm_ohms": 2000}
LONG_LEADS = {"wiring_farads": 120e-12, "probe_farads": 20e-12, "smu_lead_farads": 400e-12}
SLOW_SCOPE = {"scope_rescale_s": 0.4, "scope_command_s": 0.03, "scope_arming_s": 0.3}
RELEASES = "overcharge_release overdischarge_release charger_detect load_releases_overcharge"
ON_VM = "discharge_overcurrent_detect charge_overcurrent_detect discharge_overcurrent_delay"


def misses(unit, true):
    """The values that are more than one and a half times their uncertainty out."""
    values = [each for each in unit.measurements if each.value is not None and not each.bound]
    return [
        (each.id, each.value) for each in values if abs(each.value - true[each.id]) > 1.5 * each.uncertainty
    ]


@pytest.mark.parametrize(
    ("name", "only", "world"),
    [
        ("FS2119LC", ON_VM, {"scope_status_lag_s": 0.03}),
        ("FS2119LC", ON_VM, {"scope_early_wait": 1.0}),
        ("FS2119LC", ON_VM, {"scope_never_td": "yes"}),
        ("FS2119LC", ON_VM, SLOW_SCOPE),
        ("FS2119LC", ON_VM, {"scope_gain_error": 0.03, "hum_v": 0.04, "probe_overshoot": -0.05}),
        ("FS2119LC", ON_VM, {"network_delay_s": 0.01, "late_packet_s": 0.02, "smu_setting_s": 0.007}),
        ("FS2119LC", "zero_volt_charge_start", {"scope_noise_codes": 2, "scope_spike_hz": 0.2}),
        ("FS2119LC", RELEASES, dict.fromkeys(VDD_RELEASES, 10e-6)),
        ("FS2119LC", RELEASES, dict.fromkeys(VDD_RELEASES, 0.04)),
        ("FS2119LC", RELEASES, dict.fromkeys(VDD_RELEASES, 0.1)),
        ("FS2119LC", "overcharge_delay overdischarge_delay", {"vdd_sampled_s": 0.008}),
        ("FS2119LC", "overcharge_delay charge_overcurrent_delay", LONG_LEADS),
        ("FS2119LC", "thresholds", {"smu_ring": 0.1, "hysteresis_v": 0.003, "delay_per_volt": 0.15}),
        ("DW01A", "thresholds", {"smu_ring": 0.08, "short_delay": 8e-6}),
        ("FH8219-G12", "short_detect", {"smu_ring": 0.095, "short_delay": 98e-6}),
        ("BQ29700", "short_detect", {"smu_ring": 0.05, "smu_settling": 2.8, "hum_v": 0.04}),
        ("FH2112-BB", "short_detect", SHORT_RELEASE | {"short_detect": 1.1}),
        (
            "FH2112-BB",
            "sleep_current",
            {"leakage_ohms": 1e9, "leakage_amps": 1e-9, "leakage_undeclared": "yes"},
        ),
        ("FM2118A", "cout_low release_impedance supply_current", FITTED),
        ("FM2118A", "discharge_overcurrent_detect", FITTED | SHORT_RELEASE),
        ("FM2118A", "discharge_overcurrent_detect", FITTED | SHORT_RELEASE | {"quirk": "double_edge"}),
    ],
    ids=lambda each: ",".join(each) if isinstance(each, dict) else each.split()[0],
)
def test_a_good_chip_passes_with_its_true_values(measure, name, only, world):
    unit, true = measure(name, only.split(), seed=4, **world)
    assert (unit.verdict, misses(unit, true)) == ("pass", [])


@pytest.mark.parametrize(
    ("name", "id", "true", "world"),
    [
        ("FS2119LC", "discharge_overcurrent_detect", 0.198, {"scope_status_lag_s": 0.03}),
        ("FH2112-BB", "short_detect", 0.5, SHORT_RELEASE),
        ("FS2119LC", "overcharge_release", 4.21, dict.fromkeys(VDD_RELEASES, 0.04)),
        ("FS2119LC", "zero_volt_charge_start", 1.4, {"scope_noise_codes": 2, "scope_spike_hz": 0.2}),
    ],
)
def test_a_bad_chip_fails_with_its_true_value(measure, name, id, true, world):
    unit, values = measure(name, [id], seed=4, **world, **{id: true})
    assert (unit.verdict, misses(unit, values)) == ("fail", [])


def test_only_the_timer_that_scatters_is_said_to(measure):
    unit, _ = measure("FS2119LC", ["delays"], seed=4, vdd_sampled_s=0.008)
    said = [each.id for each in unit.measurements if "scatters" in each.note]
    assert "overdischarge_delay" in said
    assert not any("overcurrent" in id for id in said)


@pytest.mark.parametrize("seed", range(6))
def test_a_level_is_set_on_its_own_range_whatever_was_measured_before(measure, seed):
    """The short delay takes VM to the 20 V range, on which a level may be 2.4 mV out."""
    unit, true = measure("FH8219-G12", ["short_delay", "charger_detect"], seed=seed)
    assert misses(unit, true) == []


@pytest.mark.parametrize(("times", "words"), [(1.7, "scatters"), (1000, "only now and then")])
@pytest.mark.parametrize("id", ["overdischarge_delay", "charge_overcurrent_delay"])
def test_a_timer_that_is_slow_now_and_then_does_not_pass_on_its_good_trips(
    measure, monkeypatch, id, times, words
):
    start, runs = Timing.start, count(1)

    def every_third_is_slow(self, timer, *others, **named):
        start(self, timer, *others, **named)
        if timer.delay == id and next(runs) % 3 == 0:
            timer.scatter *= times

    monkeypatch.setattr(Timing, "start", every_third_is_slow)
    unit, _ = measure("FS2119LC", [id], seed=4)
    assert unit.verdict in ("fail", "marginal")
    assert words in unit[id].note


@pytest.mark.parametrize("seed", range(4))
def test_a_quick_smu_does_not_outrun_a_chip_that_samples_vdd(measure, seed):
    world = {"vdd_sampled_s": 0.01, "overcharge_release_s": 20e-6, "overcharge_delay": 1.0}
    only = ["overcharge_release", "charger_holds_overcharge"]
    unit, true = measure("FM2118B", only, "sim:alt", seed=seed, **world)
    assert (unit.verdict, misses(unit, true)) == ("pass", [])


def test_a_list_does_not_keep_step_with_the_chips_clock(measure):
    """Its period of 80 µs goes exactly 45 times into six points of a list."""
    world = {"timer_clock_hz": 12_500, "discharge_overcurrent_release_s": 158e-6}
    for seed in range(4):
        assert misses(*measure("FM2118C", ["short_delay"], seed=seed, **world)) == []


def test_the_drop_in_r1_under_a_loaded_output_is_no_fault_of_the_meter(measure):
    unit, true = measure("S-8261ABJ", ["cout_pullup"], bench="sim:desk", vdd_ohms=470)
    assert (unit.verdict, misses(unit, true)) == ("pass", [])


def test_a_blinking_chip_is_measured_by_a_source_too_slow_for_half_its_delay(simulated_bench):
    bench = simulated_bench(seed=4, smu_setting_s=0.007, **FITTED, **SHORT_RELEASE)
    bench.instruments = replace(bench.instruments, without_lists=frozenset({"vm"}))
    unit = bench.test(Job(load_part("FM2118A"), ["discharge_overcurrent_detect"]))
    assert (unit.verdict, misses(unit, bench.simulation.lab.chip.values)) == ("pass", [])


def test_a_pulse_lasts_until_a_slow_edge_has_got_there(measure):
    unit, true = measure("DW01A", ["short_delay"], bench="sim:alt", smu_slew=20e3, smu_settling=3, seed=4)
    assert unit.verdict in ("pass", "marginal")  # the edge is longer than the limit
    assert misses(unit, true) == []


def test_a_ramp_does_not_end_on_a_dip_and_leave_the_chip_untripped(measure):
    world = {"seed": 266032274, "world": "mixed", "spread": "full", "quirk": "double_edge"}
    unit, true = measure("BQ29700", ["overcharge_detect", "cout_low"], bench="sim:alt", **world)
    assert unit["cout_low"].value == pytest.approx(true["cout_low"], abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_a_blinking_output_is_not_left_to_looks_on_a_slow_link(simulated_bench, seed):
    """The pull-down takes VM back over the threshold, so a look may find DOUT high again."""
    world = {"network_delay_s": 0.012, "discharge_overcurrent_release_s": 2e-3}
    bench = simulated_bench(seed=seed, scope_command_s=0.04, **FITTED, **world)
    bench.instruments = replace(bench.instruments, without_lists=frozenset({"vm"}))
    unit = bench.test(Job(load_part("FS2119LC"), ["discharge_overcurrent_detect"]))
    assert (unit.verdict, misses(unit, bench.simulation.lab.chip.values)) == ("pass", [])


@pytest.mark.parametrize(
    ("found", "verdict"),
    [
        ([0.1085], "marginal"),
        ([0.1050], "pass"),
        ([0.1079, 0.1078], "pass"),
        ([0.1079, 0.1095], "marginal"),
        ([0.1079, None], "fail"),
        ([0.1150], "fail"),
        ([0.1125, 0.1127], "fail"),
        ([0.1125, 0.1110], "marginal"),
        ([0.1125, 0.1070], "fail"),
    ],
)
def test_a_narrow_verdict_must_be_had_twice(measure, monkeypatch, found, verdict):
    """The BQ29700 allows 90 to 110 mV."""
    readings = [Reading(volts, 2e-3) if volts else Reading(ok=False) for volts in found]
    monkeypatch.setattr(Search, "close_in", lambda search, guess: readings.pop(0))
    unit, _ = measure("BQ29700", ["discharge_overcurrent_detect"], seed=4)
    assert (unit.verdict, readings) == (verdict, [])


def test_a_gate_that_has_rung_down_gives_the_resistance_of_its_final_level(measure):
    """The step to 2.7 V swings back by 16 mV before it rests, and that is over 1 % of the resistance."""
    world = {"smu_ring": 0.058, "on_resistance": 0.082, "on_resistance_low_gate": 0.16}
    found = [measure("FH8219-G12", ["on_resistance_low_gate"], seed=seed, **world)[0] for seed in range(6)]
    ohms = [unit["on_resistance_low_gate"].value for unit in found]
    assert sum(ohms) / len(ohms) == pytest.approx(0.16, rel=0.005)
    assert {unit.verdict for unit in found} == {"marginal"}


def test_a_replay_allows_for_a_scope_that_is_slow_to_answer_a_forced_trigger(simulated_bench):
    bench = simulated_bench(
        "sim:alt", seed=1, scope_is_agilent="yes", scope_never_td="yes", scope_command_s=0.032
    )
    for link in links_of(bench.instruments.present().values()):
        link.address = "GPIB0::9::INSTR"  # so that nothing is done in the background
    ids = ["discharge_overcurrent_detect", "charge_overcurrent_detect"]
    assert bench.test(Job(load_part("FH8219-G12"), ids)).verdict == "pass"


@pytest.mark.parametrize("seed", range(3))
def test_a_charged_lead_that_trips_the_chip_does_not_spoil_the_read_back(simulated_bench, seed):
    """It comes from COUT to VM. Until this chip releases, its pull-up draws a current through R2."""
    world = {"lead_keeps_charge": "yes", "smu_lead_farads": 5e-10, "discharge_overcurrent_release_s": 0.09}
    bench = simulated_bench(seed=seed, vm_ohms=400, **world)
    unit = bench.test(Job(load_part(MADE_UP / "latching.toml")))
    assert misses(unit, bench.simulation.lab.chip.values) == []


def test_an_overshoot_that_the_samples_are_too_coarse_for_is_allowed_for(measure):
    world = {"seed": 779869209, "world": "mixed", "charger_detect": -1.201659}
    unit, true = measure("DW01A", bench="sim:alt", **world)
    assert abs(unit["short_detect"].value - true["short_detect"]) < unit["short_detect"].uncertainty


def test_a_search_that_makes_no_progress_does_not_hold_its_levels_ever_longer(measure):
    unit, _ = measure("FM2118A", chip="BQ29700", seed=818750465, world="mixed")
    assert unit.verdict == "fail"  # and not an error, for a capture that is longer than the scope can take


def test_the_drop_behind_a_pull_up_is_read_before_a_charger_can_end_the_trip(measure):
    world = {"smu_ring": 0.08, "vm_ohms": 2600, "overdischarge_release_s": 40e-6}
    unit, true = measure("FS2119LC", ["charger_detect"], charger_detect=-0.64, **world)
    assert misses(unit, true) == []


@pytest.mark.parametrize("seed", range(8))
def test_a_power_pin_that_starts_low_is_left_alone_until_it_has_released(simulated_bench, seed):
    bench = simulated_bench(seed=seed, vm_ohms=1200, overdischarge_release_s=0.09)
    assert bench.test(Job(load_part(MADE_UP / "power-pin.toml"), ["supply_current"])).verdict == "pass"


def test_a_few_trips_with_the_highest_step_do_not_hide_a_scatter_that_the_others_showed(measure):
    unit, true = measure("ZLB4219AE", seed=392857267, world="mixed", quirk="unsteady", dout_low=0.5036823)
    assert abs(unit["short_delay"].value - true["short_delay"]) < unit["short_delay"].uncertainty
