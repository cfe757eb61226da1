from fractions import Fraction
from itertools import product
from math import ceil, comb

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tripbench.limits import InputError, sampling_plan, severity_after

AQLS = (0.01, 0.015, 0.025, 0.04, 0.065, 0.1, 0.15, 0.25, 0.4, 0.65, 1, 1.5, 2.5, 4, 6.5, 10)


@pytest.mark.parametrize(
    ("lot", "options", "expected"),
    [
        (1000, {"aql": 1}, (80, 2, 3)),
        (1000, {"aql": 1, "severity": "tightened"}, (80, 1, 2)),
        (1000, {"aql": 1, "severity": "Reduced"}, (32, 1, 3)),
        (100, {"aql": 1}, (13, 0, 1)),  # an arrow up
        (200, {"aql": 1}, (50, 1, 2)),  # an arrow down
        (1200, {}, (80, 1, 2)),
        (1201, {}, (125, 2, 3)),
        (3000, {"level": "s-4", "aql": 2.5}, (32, 2, 3)),
        (600_000, {"level": "III", "aql": 0.025, "severity": "tightened"}, (3150, 1, 2)),
        (10, {}, (10, 0, 1)),  # the sample covers the lot
        (1, {}, (1, 0, 1)),
        (500, {"every_unit": True}, (500, 0, 1)),
        (1_000_000, {"ltpd": 5}, (59, 0, 1)),  # the well-known 95/95 sample
        (1_000_000, {"ltpd": 10, "confidence": 0.9}, (22, 0, 1)),
        (20, {"ltpd": 5}, (19, 0, 1)),  # one bad unit is missed with a chance of exactly 1/20
    ],
)
def test_published_plans(lot, options, expected):
    plan = sampling_plan(lot, **options)
    assert (plan.sample_size, plan.accept, plan.reject) == expected


def test_every_cell_of_the_standard_is_a_plan():
    lots = (2, 9, 16, 26, 51, 91, 151, 281, 501, 1201, 3201, 10_001, 35_001, 150_001, 500_001)
    for lot, aql, severity in product(lots, AQLS, ("normal", "tightened", "reduced")):
        plan = sampling_plan(lot, aql=aql, level="III", severity=severity)
        assert 0 < plan.sample_size <= lot
        assert plan.reject == plan.accept + 1 or severity == "reduced"


def test_risks():
    assert sampling_plan(1000, aql=1).risks["1 %"] == pytest.approx(0.95345, abs=1e-5)
    assert sampling_plan(50, every_unit=True).risks == {"1 %": 0, "2 %": 0, "5 %": 0}
    assert sampling_plan(20, ltpd=5).risks["5 %"] == pytest.approx(1 / 20)
    # A count between Ac 1 and Re 3 accepts the lot.
    in_gap = sum(comb(32, d) * 0.05**d * 0.95 ** (32 - d) for d in range(3))
    assert sampling_plan(1000, aql=1, severity="reduced").risks["5 %"] == pytest.approx(in_gap)


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.integers(1, 2000), st.sampled_from([0.5, 1, 2, 7, 10, 100]), st.sampled_from(["0.9", "0.95", "0.99"])
)
def test_a_zero_acceptance_sample_is_the_smallest_that_is_enough(lot, ltpd, confidence):
    size = sampling_plan(lot, ltpd=ltpd, confidence=float(confidence)).sample_size
    good = lot - ceil(Fraction(ltpd) * lot / 100)
    with_one_fewer, missed = (Fraction(comb(good, n), comb(lot, n)) for n in (size - 1, size))
    assert missed <= 1 - Fraction(confidence) < with_one_fewer


@pytest.mark.parametrize(
    ("lot", "options", "named"),
    [
        (0, {}, "--lot-size"),
        (100, {"aql": 0.7}, "0.65"),
        (100, {"aql": float("nan")}, "--aql"),
        (100, {"level": "IV"}, "--level"),
        (100, {"severity": "strict"}, "tightened"),
        (100, {"ltpd": 0}, "--ltpd"),
        (100, {"ltpd": 5, "aql": 1.0}, "--ltpd allows no failure"),
        (100, {"every_unit": True, "severity": "reduced"}, "--all allows no failure"),
        (100, {"confidence": 0.9}, "belongs to --ltpd"),
        (100, {"ltpd": 5, "confidence": 95}, "0.95"),
        (100, {"ltpd": 5, "every_unit": True}, "--all"),
    ],
)
def test_bad_options_are_refused(lot, options, named):
    with pytest.raises(InputError, match=named):
        sampling_plan(lot, **options)


@pytest.mark.parametrize(
    ("history", "severity", "words"),
    [
        ("", "normal", "no earlier lots"),
        ("AAR", "normal", "One rejection"),
        ("RR", "tightened", "0 so far"),
        ("RAAAR", "tightened", "2 rejections"),
        ("RAAAAR", "normal", "One rejection"),
        ("RRAAAA", "tightened", "4 so far"),
        ("RRAAAARAAAA", "tightened", "4 so far"),
        ("RRAAAAA", "normal", "5 lots in a row"),
        ("RRAAAAAR", "normal", "One rejection"),
        ("RR" + "RA" * 5, "tightened", "stop accepting"),
        ("A" * 20, "normal", "No rejection"),
    ],
)
def test_switching(history, severity, words):
    switch = severity_after(lot == "A" for lot in history)
    assert switch.severity == severity
    assert words in switch.reason
