"""The same procedures on other makers' instruments, and the quirks that make their simulators a fair test."""

import pytest
from tripbench.bench.bench import open_bench
from tripbench.bench.job import Job
from tripbench.instruments.sim.lab import Lab
from tripbench.limits import built_in_parts, load_part

PARTS = list(built_in_parts())


def good_unit(bench, name):
    with open_bench(bench, {"seed": PARTS.index(name)}) as opened:
        unit = opened.test(Job(load_part(name)))
        true = opened.simulation.lab.chip.values
        assert not opened.simulation.lab.is_live()
    for line in unit.measurements:
        if line.value is not None and line.id in true and not line.bound:
            assert abs(line.value - true[line.id]) <= 1.5 * line.uncertainty, line.id  # three deviations
    return unit


@pytest.mark.parametrize("name", PARTS)
def test_a_good_unit_passes_on_other_makers_instruments(name):
    assert good_unit("sim:alt", name).verdict == "pass"


@pytest.mark.parametrize("name", PARTS)
def test_a_small_bench_says_what_it_lacks_and_blames_no_chip(name):
    unit = good_unit("sim:basic", name)
    lines = {line.id: line for line in unit.measurements}
    assert unit.verdict == "incomplete"
    assert not {line.verdict for line in lines.values()} & {"fail", "error"}
    assert lines["supply_current"].verdict == "not_measured"
    assert "an SMU on VDD" in lines["supply_current"].note


def alt(role):
    return Lab("sim:alt").roles[role].instrument


@pytest.mark.parametrize(
    ("role", "foreign"),
    [
        ("vdd", ":SOUR:VOLT?"),
        ("vdd", "print(smua.measure.x())"),
        ("scope", ":TRIG:STAT?"),
        ("supply", ":MEAS:ALL? CH1"),
        ("load", ":CURR:VON?"),
    ],
)
def test_another_models_query_gets_an_error_and_no_reply(role, foreign):
    instrument = alt(role)
    assert instrument.execute(foreign) is None
    assert len(instrument.errors) == 1


def test_2602b_notices_a_level_beyond_its_range_only_at_switch_on():
    smu = alt("vdd")
    smu.execute("smua.source.rangev = 1 smua.source.levelv = 3")
    assert smu.execute("print(errorqueue.count, smua.no_such)") == b"0.00000e+00\tnil\n"
    smu.execute("smua.source.output = smua.OUTPUT_ON")
    assert smu.errors and not smu.is_live()


def test_2602b_overflows_a_low_measuring_range_and_is_not_limited_by_it():
    smu = alt("vdd")  # the probe takes 2 µA
    smu.execute("smua.source.levelv=20; smua.measure.rangei=1e-6; smua.source.output=1")
    assert smu.execute("print(smua.measure.i(), smua.source.compliance)") == b"9.91000e+37\tfalse\n"


def test_sdl1020x_garbles_bursts_and_joins_replies():
    load = alt("load")
    load.execute(":CURR 1")
    load.execute(":CURR 2")
    assert load.execute(":CURR?;:INP?") == b"1.0000000\n"
    assert load.execute(":SYST:ERR?").endswith(b"\n\n")


def test_infiniivision_events_outlive_their_capture_until_read():
    scope = alt("scope")
    scope.execute(":SING")
    scope.spend(0.2)
    scope.execute(":TRIG:FORC;:SING")
    assert scope.execute(":TER?;:TER?") == b"+1;+0\n"
