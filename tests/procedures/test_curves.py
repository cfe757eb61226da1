"""The curves, against the simulated chip's set values."""

from itertools import pairwise

import pytest
from tripbench.bench import Job, open_bench
from tripbench.limits import load_part
from tripbench.procedures.curves import trace_curves


def traced(part, only=(), **sim):
    curves = {}
    with open_bench("sim", sim) as bench:
        unit = bench.test(
            Job(load_part(part), only),
            also=lambda dut: curves.update((labels.id, points) for labels, points in trace_curves(dut)),
        )
        return unit, curves, bench.simulation.lab.chip.values


@pytest.fixture(scope="module")
def integrated():
    return traced("FH8219-G12", quirk="overdrive")


def test_each_delay_stretches_just_over_its_threshold(integrated):
    unit, curves, true = integrated
    assert unit.verdict == "pass" and len(curves) == 9
    for name in ("overcharge", "overdischarge", "discharge_overcurrent", "charge_overcurrent"):
        delays = dict(curves[f"{name}_delay_vs_overdrive"])
        assert delays[0.1] == pytest.approx(true[f"{name}_delay"], rel=0.04)
        assert delays[0.005] > 1.04 * delays[0.1]


def test_the_curves_against_vdd_pass_through_the_set_values(integrated):
    _, curves, true = integrated
    part = load_part("FH8219-G12")
    for id, rises in (("supply_current", True), ("on_resistance", False)):
        points = curves[f"{id}_vs_vdd"]
        assert min(points, key=lambda point: abs(point[0] - part[id].vdd))[1] == pytest.approx(true[id], 0.03)
        assert (points[-1][1] > points[0][1]) == rises


def test_a_loop_switches_at_the_set_thresholds():
    levels = {"overcharge_detect": 4.36, "overcharge_release": 4.19}
    _, curves, _ = traced("FS2119LC", list(levels), **levels)
    assert list(curves) == ["overcharge_hysteresis"]
    edges = [((a + b) / 2, y) for (a, was), (b, y) in pairwise(curves["overcharge_hysteresis"]) if was != y]
    assert edges == [(pytest.approx(4.36, abs=0.004), 0), (pytest.approx(4.19, abs=0.004), 1)]


@pytest.mark.parametrize(
    ("part", "fault"),
    [("FS2119LC", "no_overcharge"), ("FS2119LC", "no_release"), ("FH8219-G12", "fet_shorted")],
)
def test_a_bad_chip_still_fails_and_harms_nothing(part, fault):
    unit, curves, _ = traced(part, fault=fault)
    assert unit.verdict == "fail"
    assert fault != "no_overcharge" or not any(id.startswith("overcharge") for id in curves)
