"""Tables as a user would write them, for kinds of part that none of the built-in ones is."""

import pytest
from tripbench.limits import load_part

USUAL = {
    "overcharge_detect": "4.255,4.28,4.305,V",
    "overcharge_release": "4.03,4.08,4.13,V",
    "overdischarge_detect": "2.35,2.4,2.45,V",
    "overdischarge_release": "2.9,3.0,3.1,V",
    "discharge_overcurrent_detect": "135,150,165,mV",
    "short_detect": "0.7,1.0,1.3,V",
    "overcharge_delay": "80,100,120,ms",
    "overdischarge_delay": "40,50,60,ms",
    "discharge_overcurrent_delay": "7,9,11,ms",
    "short_delay": "200,300,400,us",
}
FETS = {"integrated": "yes", "drain_volts": "12", "drain_amps": "0.5"}
KINDS = {
    "a short delay with only a maximum": {"short_delay": ",5,50,us", "charger_detect": "-1.2,-0.7,-0.2,V"},
    "inhibits a flat cell": {"zero_volt_charge_inhibit": ",,0.5,V"},
    "no hysteresis": {"overcharge_release": "4.255,4.28,4.305,V", "overdischarge_release": "2.35,2.4,2.45,V"},
    "quick": {"discharge_overcurrent_delay": "0.7,1,1.3,ms", "short_delay": "50,100,150,us"},
    "slow": {"discharge_overcurrent_delay": "3.2,4,4.8,s", "discharge_overcurrent_release_delay": "6,8,9,ms"},
    "a sense resistor": {"discharge_overcurrent_detect": "20,25,30,mV", "short_detect": "60,80,100,mV"},
    "a small sense resistor": {"discharge_overcurrent_detect": "7,10,13,mV", "short_detect": "40,50,60,mV"},
    "a strong pull-up": {"vm_pullup": "10,20,40,kOhm", "charger_detect": "-1.0,-0.7,-0.4,V"},
    "small FETs": FETS
    | {"on_resistance": ",700,900,mOhm", "on_resistance_low_gate": ",800,990,mOhm,2.2"}
    | {"drain_leakage": ",,1,uA"},
    "large FETs": FETS
    | {"drain_volts": "20", "drain_amps": "9"}
    | {"on_resistance": ",15,20,mOhm,,,5", "drain_leakage": ",,1,uA,,20"},
}


@pytest.fixture
def table(tmp_path):
    def write(rows, without=()):
        kept = [f"{id},{row}" for id, row in (USUAL | rows).items() if not id.startswith(without)]
        (tmp_path / "mine.csv").write_text("\n".join(["id,min,typ,max,unit,vdd,vm,amps", *kept]))
        return load_part(tmp_path / "mine.csv")

    return write


def misread(unit, true):
    def is_off(line):
        error = line.value - true[line.id]
        return {"at_least": error, "at_most": -error}.get(line.bound, abs(error)) > 1.5 * line.uncertainty

    return [line.id for line in unit.measurements if line.value is not None and is_off(line)]


@pytest.mark.parametrize("kind", KINDS)
def test_a_good_unit_passes_with_its_true_values(measure, table, kind):
    unit, true = measure(table(KINDS[kind]), seed=1)
    assert (unit.verdict, misread(unit, true)) == ("pass", [])


def test_a_timer_that_starts_at_the_very_foot_of_the_edge_is_not_read_long(measure, table):
    part = table(KINDS["a small sense resistor"])
    runs = [measure(part, ["short_delay"], seed=seed) for seed in range(20)]
    covered = [
        abs(unit["short_delay"].value - true["short_delay"]) < unit["short_delay"].uncertainty
        for unit, true in runs
    ]
    assert sum(covered) >= 18


def test_a_current_beyond_the_bench_is_reduced_and_the_note_says_so(measure, table):
    unit, _ = measure(table(KINDS["large FETs"]), ["on_resistance"])
    assert "at 1.8 A, not 5 A" in unit["on_resistance"].note


@pytest.mark.parametrize(("true", "verdict"), [(35, "incomplete"), (15, "fail")])
def test_a_breakdown_beyond_the_bench_is_not_measured_unless_it_comes_early(measure, table, true, verdict):
    part = table(FETS | {"drain_volts": "30", "breakdown_voltage": "30,,,V"})
    assert measure(part, ["breakdown_voltage"], breakdown_voltage=true)[0].verdict == verdict


def test_a_table_with_no_delays_waits_for_a_slow_chip(measure, table):
    part = table({}, without=("overcharge_delay",))
    unit, true = measure(part, ["overcharge_detect"], chip=table({"overcharge_delay": "1,1.2,1.4,s"}))
    assert (unit.verdict, misread(unit, true)) == ("pass", [])


@pytest.mark.parametrize(("fault", "verdict"), [("no_overdischarge", "fail"), ("open_vm", "error")])
def test_a_part_with_no_current_protection_tells_a_fault_from_a_contact(measure, table, fault, verdict):
    assert measure(table({}, without=("discharge", "short")), fault=fault)[0].verdict == verdict


def test_scatter_shows_with_no_overcurrent_timer_to_reveal_it(measure, table):
    unit, true = measure(table({}, without=("discharge", "short")), ["delays"], quirk="unsteady", seed=13)
    assert misread(unit, true) == []
