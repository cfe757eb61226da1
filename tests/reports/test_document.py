import json
from dataclasses import replace
from math import inf, isnan, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tripbench.limits import Evidence, InputError, Reading, Trace
from tripbench.reports import from_json, to_json
from tripbench.reports.document import unit_from_json


@pytest.mark.parametrize("kind", ["test", "demo", "inspect", "characterize"])
def test_every_kind_of_run_reads_back_the_same(make_run, kind):
    run = make_run(kind, count=2)
    assert from_json(to_json(run)) == run
    assert unit_from_json(to_json(run.units[0])) == run.units[0]


def test_the_document_has_the_promised_shape(make_run):
    document = json.loads(to_json(make_run(bad={1: {"overcharge_detect": Reading(4.3761, 0.002)}})))
    assert document.items() >= {"format": 1, "part": "FS2119LC", "simulated": True, "lot": None}.items()
    assert document["started"] == "2026-03-02T09:30:00+00:00"
    line = {"id": "overcharge_detect", "symbol": "VOC", "value": 4.3761, "uncertainty": 0.002, "unit": "V"}
    line |= {"min": 4.35, "max": 4.4, "verdict": "pass", "note": ""}
    assert document["units"][0]["measurements"][0].items() >= line.items()


def test_what_is_not_finite_is_null_and_still_reads_back(make_run):
    evidence = Evidence([Trace("VDD", [0.0, 1.0], [nan, 3.6])], trials=[(nan, True)], budget={"source": inf})
    text = to_json(make_run(bad={1: {"overcharge_detect": Reading(nan, inf, evidence=evidence)}}))
    json.loads(text, parse_constant=pytest.fail)
    line = from_json(text).units[0]["overcharge_detect"]
    assert (line.value, line.uncertainty) == (None, None)
    assert isnan(line.evidence.traces[0].volts[0]) and line.evidence.traces[0].volts[1] == 3.6


def test_numpy_values_are_written_as_plain_ones(make_run):
    evidence = Evidence(
        [Trace("VDD", np.array([0.0]), np.array([3.5]))], trials=[(np.float32(4.5), np.True_)]
    )
    run = make_run(bad={1: {"overcharge_detect": Reading(np.float64(4.38), 0.002, evidence=evidence)}})
    line = from_json(to_json(run)).units[0]["overcharge_detect"]
    assert line.value == 4.38
    assert line.evidence == Evidence([Trace("VDD", [0.0], [3.5])], trials=[(4.5, True)])


@settings(derandomize=True, max_examples=30, deadline=None)
@given(serial=st.text() | st.sampled_from(["\udcff", "批次 µΩ", "=1+1\x00"]))
def test_any_text_survives_a_legacy_console(make_run, serial):
    text = to_json(replace(make_run().units[0], serial=serial))
    assert unit_from_json(text.encode("gbk")).serial == serial


def test_a_newer_format_is_refused_whatever_its_shape():
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        from_json('{"format": 2, "units": "changed"}')


@pytest.mark.parametrize(
    "text", ["", "[]", '{"format": 1}', '{"format": 1, "run": ', b"\xff\xfe\x00", "[" * 10**5], ids=range(6)
)
def test_anything_else_is_refused_with_the_cause(text):
    with pytest.raises(InputError, match="not a whole result document"):
        from_json(text)
