from math import inf, nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tripbench.limits import Reading, Rule, Window, judge
from tripbench.limits.quantities import measured, quantity
from tripbench.limits.reading import expanded, within
from tripbench.limits.verdict import margin, overall

WINDOW = Window(4.35, 4.4)


@pytest.mark.parametrize(
    ("value", "guarded", "simple"),
    [
        (4.375, "pass", "pass"),
        (4.398, "pass", "pass"),
        (4.399, "marginal", "pass"),
        (4.4, "marginal", "pass"),
        (4.402, "marginal", "fail"),
        (4.4021, "fail", "fail"),
        (4.352, "pass", "pass"),
        (4.349, "marginal", "fail"),
        (4.3479, "fail", "fail"),
        (nan, "error", "error"),
        (inf, "error", "error"),
    ],
)
def test_the_two_rules(value, guarded, simple):
    reading = Reading(value, 0.002)
    assert (judge(reading, WINDOW), judge(reading, WINDOW, Rule.SIMPLE)) == (guarded, simple)


@pytest.mark.parametrize(
    ("reading", "window", "verdict"),
    [
        (Reading(3.3 + 0.3), Window(3.6, 3.6), "pass"),
        (Reading(4.375, nan), WINDOW, "error"),
        (Reading(4.375, 0.002, doubtful=True), WINDOW, "marginal"),
        (Reading(4.375, 0.002, ok=False), WINDOW, "fail"),
        (Reading(4e6, 1e5), Window(), "info"),
        (Reading(ok=True), Window(), "pass"),
        (Reading(19.9, 0.01, "at_least"), Window(19.5, None), "pass"),
        (Reading(19.0, 0.01, "at_least"), Window(19.5, None), "marginal"),
        (Reading(4.375, 0.002, "at_least"), WINDOW, "marginal"),
        (Reading(4.3, 0.002, "at_most"), WINDOW, "fail"),
    ],
)
def test_special_readings(reading, window, verdict):
    assert judge(reading, window) == verdict


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(4300, 4450), st.integers(0, 30))
def test_the_guarded_rule_in_whole_millivolts(value, uncertainty):
    inside = value - uncertainty >= 4350 and value + uncertainty <= 4400
    outside = value + uncertainty < 4350 or value - uncertainty > 4400
    verdict = judge(Reading(value / 1000, uncertainty / 1000), WINDOW)
    assert verdict == ("pass" if inside else "fail" if outside else "marginal")


@pytest.mark.parametrize(
    ("lines", "verdict"),
    [
        ("pass info", "pass"),
        ("pass marginal", "marginal"),
        ("marginal not_measured", "incomplete"),
        ("pass error not_measured", "error"),
        ("fail error", "fail"),
        ("fail aborted", "aborted"),
        ("", "incomplete"),
    ],
)
def test_overall(lines, verdict):
    assert overall(lines.split()) == verdict


def test_margin():
    assert margin(4.39, WINDOW) == pytest.approx(0.01)
    assert margin(-0.17, Window(-0.165, -0.135)) == pytest.approx(-0.005)
    assert margin(1, Window()) is None


def test_uncertainties_add_in_quadrature():
    assert expanded({"source": 3, "noise": 4}) == 10
    assert within(-1) == pytest.approx(0.57735)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (quantity(0.0071, "s"), "7.1 ms"),
        (quantity(-0.15, "V"), "-150 mV"),
        (quantity(0.99999, "V"), "1 V"),
        (quantity(3e5, "Ω"), "300 kΩ"),
        (quantity(0, "A"), "0 A"),
        (measured(4.3761, 0.002, "V"), "4.376 V ± 2 mV"),
        (measured(402.4e-6, 12e-6, "s"), "402 µs ± 12 µs"),
    ],
)
def test_numbers_as_a_person_writes_them(written, expected):
    assert written == expected
