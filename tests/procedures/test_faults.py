"""A bad chip fails with its cause, and a bad seat is never held against a chip."""

from itertools import count

import pytest
from tripbench.bench import Job
from tripbench.instruments.rig.power_path import PowerPath
from tripbench.limits import load_part

CAUSES = {
    "supply_short": "VDD is shorted",
    "swapped_outputs": "outputs are swapped",
    "cout_stuck_high": "COUT may be stuck high",
    "cout_stuck_low": "COUT is stuck low",
    "dout_stuck_high": "DOUT may be stuck high",
    "dout_stuck_low": "DOUT is stuck low",
    "no_overcharge": "No overcharge protection",
    "no_overdischarge": "No overdischarge protection",
    "no_discharge_overcurrent": "No discharge overcurrent protection",
    "no_charge_overcurrent": "No charge overcurrent protection",
    "no_short": "No short protection",
    "no_release": "did not rise",
    "wrong_recovery": "Expected it to",
    "no_zero_volt_charge": "does not charge a flat cell",
    "timer_accumulates": "the timer adds pulses up",
}
FET_CAUSES = {"fet_shorted": "FET may be shorted", "fet_open": "FET is open"}
CASES = [(name, *each) for name in ("FS2119LC", "FH2112-CB") for each in CAUSES.items()]
CASES += [("FH8219-G12", *each) for each in (CAUSES | FET_CAUSES).items() if "out" not in each[0]]


@pytest.mark.parametrize(("name", "fault", "cause"), CASES)
def test_a_faulty_chip_fails_and_the_note_names_the_cause(measure, name, fault, cause):
    unit, true = measure(name, fault=fault)
    assert unit.verdict == "fail"
    assert cause in " ".join(line.note for line in unit.measurements if line.verdict == "fail")
    timed = [line for line in unit.measurements if line.unit == "s" and line.value is not None]
    assert [line.id for line in timed if abs(line.value - true[line.id]) > 2 * line.uncertainty] == []


@pytest.mark.parametrize("name", ["FM2118A", "FH8219-G12"])
@pytest.mark.parametrize(
    ("fault", "cause"), [("empty_socket", "socket is empty"), ("reversed", "is reversed")]
)
def test_a_wrong_seat_is_an_error_even_when_confirmed(measure, name, fault, cause):
    unit, _ = measure(name, fault=fault, reseated=True)
    assert (unit.verdict, unit.reseat) == ("error", False)
    assert cause in unit.note
    assert all(line.value is None for line in unit.measurements)


@pytest.mark.parametrize("bench", ["sim", "sim:basic"])
@pytest.mark.parametrize("pin", ["vm", "cout", "dout"])
def test_an_open_pin_is_an_error_until_the_unit_has_been_reseated(measure, pin, bench):
    unit, _ = measure("FS2119LC", bench=bench, fault=f"open_{pin}")
    assert (unit.verdict, unit.reseat) == ("error", True)
    assert f"{pin.upper()} makes no contact" in unit.note
    assert measure("FS2119LC", bench=bench, fault=f"open_{pin}", reseated=True)[0].verdict == "fail"


def test_a_sleeper_that_recovers_fails_on_its_current_where_recovery_is_only_recorded(measure):
    unit, _ = measure("ZLB4219AE", ["sleep_current", "overdischarge_recovery"], fault="wrong_recovery")
    assert (unit["sleep_current"].verdict, unit["overdischarge_recovery"].verdict) == ("fail", "info")


def test_a_line_that_the_fault_blocks_fails_when_it_is_measured_alone(measure):
    assert measure("FS2119LC", ["overcharge_release"], fault="no_overcharge")[0].verdict == "fail"


@pytest.mark.parametrize("only", [["overcharge_detect"], ["thresholds"]])
def test_a_slow_timer_that_starts_before_the_step_hides_no_low_threshold(measure, only):
    unit, true = measure("FM2118A", only, chip="FH2112-BB", seed=5)
    assert unit["overcharge_detect"].verdict == "fail"
    assert unit["overcharge_detect"].value == pytest.approx(true["overcharge_detect"], abs=3e-3)


def test_a_threshold_under_the_resting_level_is_still_found(measure):
    unit, _ = measure("ZLB4219AE", ["overcharge_detect"], overcharge_detect=3.3, seed=5)
    assert unit["overcharge_detect"].verdict == "fail"
    assert unit["overcharge_detect"].value == pytest.approx(3.3, abs=3e-3)


@pytest.mark.parametrize(
    ("name", "id", "true"),
    [
        ("FM2118A", "overcharge_detect", 3.3),
        ("FH8219-G12", "charger_detect", -1.5),  # charge overcurrent must not stand in for it
        ("FH8219-G12", "short_detect", 0.03),
    ],
)
def test_a_far_value_cannot_pass_when_it_is_measured_alone(measure, name, id, true):
    assert measure(name, [id], **{id: true})[0].verdict == "fail"


@pytest.mark.parametrize(
    ("name", "true"),
    [
        ("FS2119LC", {"vm_pullup": 3e3}),
        ("FS2119LC", {"vm_pulldown": 500}),
        ("FS2119LC", {"overcharge_detect": 3.4}),
        ("FH8219-G12", {"overdischarge_detect": 3.875}),
        ("FH8219-G12", {"on_resistance": 0.5, "on_resistance_low_gate": 0.6}),
        ("FH8219-G12", {"on_resistance": 2.0, "on_resistance_low_gate": 2.4}),
    ],
)
def test_a_chip_far_out_is_not_put_down_to_the_bench(measure, name, true):
    unit, _ = measure(name, seed=4, **true)
    assert unit.verdict == "fail"
    assert {unit[id].verdict for id in true} == {"fail"}


@pytest.mark.parametrize("share", [-0.3, 0.05, 0.2, 0.8, 0.95, 1.3])
@pytest.mark.parametrize("id", ["overcharge_detect", "overcharge_release", "discharge_overcurrent_detect"])
def test_a_threshold_is_found_outside_the_likely_part_of_its_window(measure, id, share):
    low, high = load_part("FS2119LC")[id].expected()
    true = low + share * (high - low)
    line = measure("FS2119LC", [id], **{id: true})[0][id]
    assert line.value == pytest.approx(true, abs=line.uncertainty * 1.5)


def test_a_high_overcurrent_threshold_does_not_fail_the_release_by_a_load(measure):
    only = ["discharge_overcurrent_detect", "load_releases_overcharge"]
    unit, _ = measure("FS2119LC", only, discharge_overcurrent_detect=0.5)
    assert [unit[id].verdict for id in only] == ["fail", "pass"]


def test_a_high_release_level_does_not_fail_the_hold_by_a_charger(measure):
    only = ["overcharge_hysteresis", "charger_holds_overcharge"]
    unit, _ = measure("BQ29700", only, overcharge_hysteresis=0.016)
    assert [unit[id].verdict for id in only] == ["fail", "not_measured"]


def test_a_low_pullup_that_was_not_measured_cannot_drag_vdd_under_vss(measure):
    assert measure("FS2119LC", ["charger_detect"], vm_pullup=3e3)[0].verdict != "error"


def test_stop_on_fail_ends_the_test_there(measure):
    unit, _ = measure("FS2119LC", job={"stop_on_fail": True}, discharge_overcurrent_detect=0.26)
    assert unit.verdict == "fail"
    assert [line.id for line in unit.measurements if line.verdict == "fail"] == [
        "discharge_overcurrent_detect"
    ]
    assert unit["zero_volt_charge_start"].note == "Left out once the unit had failed."


@pytest.mark.parametrize(
    ("sold_as", "chip", "words"),
    [
        ("FM2118B", "FM2118A", "This measures like an FM2118A."),
        ("FH2112-BB", "FH2112-CB", "This measures like an FH2112-CB."),
        ("FS2119LC", "ZLB4219AE", "This measures like a ZLB4219AE."),
        ("FH2112-BB", "ZLB4219AE", "This measures like a ZLB4219AE."),
        ("ZLB4219AE", "FH2112-BB", "This measures like an FH2112-BB."),
    ],
)
def test_another_part_fails_and_is_named(measure, sold_as, chip, words):
    unit, _ = measure(sold_as, chip=chip)
    assert (unit.verdict, unit.note) == ("fail", words)


def test_a_unit_that_fails_only_on_current_is_not_said_to_be_another_part(measure):
    unit, _ = measure("FM2118A", overcharge_detect=4.3995, supply_current=9e-6)
    assert (unit.verdict, unit.note) == ("fail", "")


@pytest.mark.parametrize(
    ("name", "wiring", "cause"),
    [
        ("FS2119LC", "vdd_lead_off", "VDD or VSS makes no contact"),
        ("FS2119LC", "swapped_output_probes", "disagree"),
        ("FS2119LC", "relay_3_dead", "disagree about DOUT"),
        ("FH8219-G12", "probe_4_off", "disagree about P−"),
    ],
)
def test_a_good_chip_is_not_blamed_for_a_loose_wire(measure, name, wiring, cause):
    unit, _ = measure(name, wiring=wiring)
    assert unit.verdict == "error"
    assert cause in unit.note


@pytest.mark.parametrize("id", ["drain_leakage", "breakdown_voltage"])
def test_an_open_drain_pad_does_not_pass_for_a_perfect_fet(measure, id):
    unit, _ = measure("FH8219-G12", [id], wiring="relay_5_dead")
    assert (unit.verdict, unit.reseat) == ("error", True)


def test_a_current_that_stops_between_two_readings_does_not_pass_for_a_perfect_fet(
    simulated_bench, monkeypatch
):
    bench, carry, calls = simulated_bench(on_resistance_low_gate=0.3), PowerPath.carry, count()

    def carry_until_the_supply_fails(path, amps):
        carry(path, amps)
        if next(calls):
            bench.simulation.lab.roles["supply"].instrument.execute(":OUTP CH3,OFF")
            bench.clock.sleep(0.5)

    monkeypatch.setattr(PowerPath, "carry", carry_until_the_supply_fails)
    unit = bench.test(Job(load_part("FH8219-G12"), ["on_resistance", "on_resistance_low_gate"]))
    assert unit.verdict == "error" and "Check the supply" in unit.note
