"""`characterize` and `test --temperature`, on the simulated bench."""

import json
import signal
from dataclasses import replace
from statistics import stdev

import pytest
from tripbench.bench.bench import Bench
from tripbench.bench.cli import app
from tripbench.bench.store import recording
from tripbench.bench.store.database import StoreError
from tripbench.bench.store.results import Store
from tripbench.limits import InputError, load_part
from typer.testing import CliRunner

LINE = "discharge_overcurrent_detect"
STUDY = f"characterize FS2119LC --bench sim --only {LINE} --curves 0"
ONE = f"test FS2119LC --bench sim --only {LINE}"


@pytest.fixture(autouse=True)
def own_store(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "data_folder", lambda: tmp_path)
    monkeypatch.setenv("TRIPBENCH_DB", f"sqlite:///{tmp_path}/results.db")
    monkeypatch.chdir(tmp_path)


class Rigged:
    """The latest bench, with things that happen just before its nth test."""

    attended = False

    def __init__(self):
        self.before, self.tests, self.at_start = {}, 0, lambda: None

    @property
    def oven(self):
        return self.bench.simulation.lab.roles["chamber"].instrument

    def break_chamber(self, fault, after_s=0):
        self.oven.fault, self.oven.fault_at = fault, self.bench.clock.now() + after_s

    def break_chip(self, fault):
        self.bench.simulation.reel = replace(self.bench.simulation.reel, fault=fault)


@pytest.fixture
def rigged(monkeypatch):
    rigged, opened, test = Rigged(), Bench.__init__, Bench.test

    def opening(bench, *rest):
        opened(bench, *rest)
        rigged.bench, bench.feeds_itself = bench, not rigged.attended
        rigged.at_start()

    def testing(bench, *rest, **how):
        rigged.tests += 1
        rigged.before.get(rigged.tests, lambda: None)()
        return test(bench, *rest, **how)

    monkeypatch.setattr(Bench, "__init__", opening)
    monkeypatch.setattr(Bench, "test", testing)
    return rigged


def tripbench(command, typed=None):
    result = CliRunner().invoke(app, [*command.split(), "--json"], input=typed, catch_exceptions=False)
    return result.exit_code, json.loads(result.stdout), result.stderr


def passes(run):
    return [(unit["serial"], unit["setpoint_c"], unit["repeat"], unit["verdict"]) for unit in run["units"]]


def test_each_pass_is_an_entry_with_its_real_temperature_and_limits(rigged):
    code, run, said = tripbench(f"{STUDY} --units 2 --repeats 2 --temperatures=-40,25,85")
    assert (code, run["verdict"], run["kind"]) == (0, "pass", "characterize")
    assert passes(run) == [
        (serial, celsius, repeat, "pass")
        for serial in ("0001", "0002")
        for celsius in (-40, 25, 85)
        for repeat in (1, 2)
    ]
    limit = load_part("FS2119LC")[LINE]
    for unit in run["units"]:
        wide, line = unit["setpoint_c"] != 25, unit["measurements"][0]
        assert unit["temperature_c"] == pytest.approx(unit["setpoint_c"], abs=0.5)
        assert (line["min"], line["max"]) == (
            (limit.wide_min, limit.wide_max) if wide else (limit.min, limit.max)
        )
    assert any(not -40 <= unit["temperature_c"] <= 85 for unit in run["units"])
    assert rigged.oven.setpoint_c == 25 and "12/12" in said


def test_the_set_drift_and_spread_come_back(rigged):
    # With fewer units, all their slopes may fall on the same step of the search, and the bounds collapse.
    tripbench(f"{STUDY} --units 10 --temperatures=0,25,60 --sim drift.{LINE}=1.3e-4")
    room = next(each for each in tripbench("stats last")[1]["parameters"] if each["setpoint_c"] == 25)
    low, high = room["drift"]["per_c_low"], room["drift"]["per_c_high"]
    # Bounds at 95 % miss one seed in twenty, so here they are doubled. The benchmark counts their misses.
    assert abs((low + high) / 2 - 1.3e-4) < high - low < 0.3e-4
    true = [rigged.bench.simulation.reel.specimen(load_part("FS2119LC"), n).values[LINE] for n in range(10)]
    assert room["sd_low"] < stdev(true) < room["sd_high"]


def test_curves_are_drawn_on_the_first_repeat_of_the_first_units():
    run = tripbench(
        "characterize FS2119LC --bench sim --only supply_current --units 2 --repeats 2 --curves 1"
    )[1]
    assert [[curve["id"] for curve in unit["curves"]] for unit in run["units"]] == [
        ["supply_current_vs_vdd"], [], [], [],
    ]  # fmt: skip


def test_a_failure_at_one_temperature_fails_the_study():
    study = STUDY.replace(LINE, "overcharge_detect")
    code, run, _ = tripbench(f"{study} --temperatures=25,85 --sim drift.overcharge_detect=2e-3")
    assert (code, [each[3] for each in passes(run)]) == (1, ["pass", "fail"])


def test_a_line_with_no_wide_limits_is_not_judged_when_hot_and_the_run_says_so():
    code, run, said = tripbench(f"{STUDY} --temperatures=25,85 --sim drift.{LINE}=2e-3")
    assert (code, [unit["measurements"][0]["verdict"] for unit in run["units"]]) == (0, ["pass", "info"])
    assert "1 passed; 1 recorded, with no limit" in said
    assert "85 °C, repeat 1: RECORDED" in said


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{STUDY} --temperatures=25,86", "outside the rating"),
        (f"{STUDY} --temperatures=nan", "outside the rating"),
        (f"{STUDY} --temperatures=25,,85", "takes numbers"),
        (f"{STUDY} --temperatures=25,25.0", "twice"),
        (f"{ONE} --temperature -41", "outside the rating"),
    ],
)
def test_bad_temperatures_are_refused_before_the_bench_is_opened(rigged, command, cause):
    with pytest.raises(InputError, match=cause):
        tripbench(command)
    assert not hasattr(rigged, "bench")


@pytest.mark.parametrize(
    ("fault", "cause"), [("never_settles", "did not settle"), ("silent", "NOT CONFIRMED")]
)
def test_a_chamber_that_fails_ends_in_error_and_the_study_is_resumed(rigged, tmp_path, fault, cause):
    rigged.before[2] = lambda: rigged.break_chamber(fault, after_s=60)
    code, run, said = tripbench(f"{STUDY} --repeats 2 --temperatures=25,40 --out cut.html")
    assert (code, run["verdict"], run["finished"]) == (3, "error", None)
    assert passes(run) == [("0001", 25, 1, "pass"), ("0001", 25, 2, "pass")]
    assert cause in said and cause in (tmp_path / "cut.html").read_text("utf-8")
    assert tripbench("report last")[1] == run
    assert fault == "silent" or rigged.oven.setpoint_c == 25

    with pytest.raises(InputError, match="--repeats was 2, not 3"):
        tripbench(f"{STUDY} --repeats 3 --resume")
    code, whole, _ = tripbench(f"{STUDY} --resume")
    assert (code, whole["run"], whole["units"][:2]) == (0, run["run"], run["units"])
    assert passes(whole)[2:] == [("0001", 40, 1, "pass"), ("0001", 40, 2, "pass")]
    assert tripbench(f"{STUDY} --resume")[1] == whole and rigged.tests == 4


def test_a_pass_whose_temperature_was_lost_is_kept_but_neither_passes_nor_fails(rigged):
    rigged.before[1] = lambda: setattr(rigged.oven, "air_c", 25.0)
    code, run, _ = tripbench(f"{STUDY} --temperatures=40")
    line = run["units"][0]["measurements"][0]
    assert (code, passes(run), line["verdict"]) == (3, [("0001", 40, 1, "error")], "error") and line["value"]
    assert tripbench(f"{STUDY} --resume")[0] == 0


def test_a_signal_stops_it_and_sends_the_chamber_back(rigged):
    rigged.before[2] = lambda: signal.raise_signal(signal.SIGTERM)
    code, run, _ = tripbench(f"{STUDY} --repeats 3 --temperatures=40")
    assert (code, run["verdict"], len(run["units"])) == (128 + signal.SIGTERM, "aborted", 1)
    assert rigged.oven.setpoint_c == 25 and not rigged.bench.simulation.lab.is_live()
    assert [each[2] for each in passes(tripbench(f"{STUDY} --resume")[1])] == [1, 2, 3]


def test_a_store_that_fails_loses_no_pass(rigged, monkeypatch):
    def full(*_):
        raise StoreError("The disk is full.")

    with monkeypatch.context() as patch:
        rigged.before[2] = lambda: patch.setattr(Store, "add", full)
        code, run, _ = tripbench(f"{STUDY} --repeats 3 --temperatures=40")
    assert (code, len(run["units"]), rigged.oven.setpoint_c) == (3, 2, 25)
    assert len(tripbench(f"{STUDY} --resume")[1]["units"]) == rigged.tests == 3


def test_a_person_changes_units_only_at_room_temperature(rigged, monkeypatch):
    rigged.attended, answers, socket_c = True, iter(["A7", "A7", ""]), []

    def answer(*_):
        socket_c.append(rigged.bench.simulation.lab.temperature_c)
        return next(answers)

    monkeypatch.setattr("builtins.input", answer)
    code, run, said = tripbench(f"{STUDY} --units 2 --temperatures=60")
    assert (code, [each[0] for each in passes(run)]) == (
        0,
        ["A7", "0002"],
    ) and "has already been tested" in said
    assert socket_c == pytest.approx([25] * 3, abs=3)


def test_a_bad_seat_is_found_before_the_chamber_moves(rigged):
    rigged.attended, rigged.at_start = True, lambda: rigged.break_chip("open_vm")
    code, run, said = tripbench(f"{STUDY} --temperatures=85", "\nn\nq\n")
    assert (code, run["units"]) == (4, []) and "VM makes no contact" in said
    assert rigged.oven.air_c == pytest.approx(25, abs=1)
    assert passes(tripbench(f"{STUDY} --resume", "\ny\n\n")[1]) == [("0001", 85, 1, "fail")]


def test_without_a_chamber_a_person_types_the_reading(rigged):
    rigged.attended, rigged.at_start = True, lambda: rigged.bench.connection.drivers.pop("chamber")
    code, run, said = tripbench(f"{STUDY} --repeats 2 --temperatures=25,-40,85", "\n40\nnan\n−40,6\n\n")
    assert code == 0 and said.count("not a number within 3 °C") == 2
    assert [unit["temperature_c"] for unit in run["units"]] == [25, 25, -40.6, -40.6, 85, 85]
    assert run["units"][2]["measurements"][0]["min"] == load_part("FS2119LC")[LINE].wide_min


@pytest.mark.parametrize("bench", ["sim", "sim:basic"])
def test_one_unit_at_a_temperature(bench):
    code, run, _ = tripbench(
        f"{ONE} --bench {bench} --temperature 85 --sim {LINE}=0.2 --sim drift.{LINE}=1e-4"
    )
    unit = run["units"][0]
    assert (code, unit["setpoint_c"], unit["temperature_c"]) == (0, 85, pytest.approx(85, abs=0.5))
    assert unit["measurements"][0]["value"] == pytest.approx(0.206, abs=0.0015)


def test_one_unit_in_a_chamber_that_never_settles_is_an_error(rigged):
    rigged.at_start = lambda: rigged.break_chamber("never_settles")
    code, run, _ = tripbench(f"{ONE} --temperature 40")
    assert (code, rigged.tests, rigged.oven.setpoint_c) == (3, 0, 25)
    assert "did not settle" in run["units"][0]["note"]
    assert run["units"][0]["measurements"][0]["verdict"] == "error"
