"""Finding levels and edges in captures whose true shape is known."""

from math import log

import numpy as np
import pytest
from tripbench.instruments import Waveform

START, INTERVAL, CODE = -1e-3, 1e-6, 0.04
TIMES = START + INTERVAL * np.arange(6000)


def captured(volts, seed=None):
    """With a seed, as a scope gives it: in whole codes, with one code of noise."""
    if seed is not None:
        volts = CODE * np.round(volts / CODE + np.random.default_rng(seed).normal(size=len(volts)))
    return Waveform(START, INTERVAL, volts, CODE)


def pulse(begin, end, volts=3.6):
    return np.where((begin <= TIMES) & (end > TIMES), volts, 0.0)


def test_times_and_samples():
    ramp = captured(1000 * TIMES)
    assert ramp.end == pytest.approx(4.999e-3)
    assert [ramp.at(time) for time in (-1.0, 2e-3, 1.0)] == pytest.approx([-1.0, 2.0, 4.999])
    part = ramp.between(1e-3, 2e-3)
    assert (part.start, part.end, part.volts[0], part.volts[-1]) == pytest.approx((1e-3, 2e-3, 1.0, 2.0))
    assert ramp.between(1.0, 2.0).volts == pytest.approx([4.999])


@pytest.mark.parametrize("seed", range(3))
def test_a_level_is_finer_than_a_code_and_ignores_a_pulse(seed):
    assert captured(3.613 - pulse(0.0, 1e-3), seed).level() == pytest.approx(3.613, abs=CODE / 10)


def test_a_level_is_one_of_the_two_when_they_share_the_time():
    assert captured(pulse(1.9995e-3, 1.0)).level() in (0.0, pytest.approx(3.6))


@pytest.mark.parametrize("seed", [None, 0, 1])
def test_the_edges_of_a_pulse_are_found_within_half_a_sample(seed):
    times, rising = zip(*captured(pulse(0.2503e-3, 3.0008e-3), seed).edges(1.0, 2.6), strict=True)
    assert rising == (True, False)
    assert times == pytest.approx((0.2503e-3, 3.0008e-3), abs=INTERVAL / 2)


def test_noise_on_a_slow_edge_makes_one_edge_and_a_runt_makes_none():
    ramp = captured(np.clip(1000 * TIMES, 0, 3.6), seed=0)
    assert ramp.edges(1.3, 2.3) == [(pytest.approx(1.8e-3, abs=50e-6), True)]
    assert captured(pulse(0.0, 1e-3, volts=1.8), seed=0).edges(1.3, 2.3) == []
    assert captured(np.full(100, 1.8)).edges(1.3, 2.3) == []


@pytest.mark.parametrize("rising", [True, False])
def test_an_exponential_crosses_at_its_closed_form_time(rising):
    tau, sign = 200e-6, 1 if rising else -1
    volts = sign * 2.0 * (1 - np.exp(-np.maximum(TIMES, 0) / tau))
    true = tau * log(4)
    assert captured(volts).crossing(sign * 1.5, rising) == pytest.approx(true, abs=INTERVAL / 2)
    # Here one code is 16 samples of the slope, and the first sample over the level comes some 20 early.
    errors = [captured(volts, seed).crossing(sign * 1.5, rising) - true for seed in range(100)]
    assert abs(np.mean(errors)) < 2 * INTERVAL
    assert np.std(errors) < 8 * INTERVAL


def test_a_spike_does_not_move_a_crossing():
    volts = pulse(2.0005e-3, 1.0) + pulse(0.0, 20e-6)
    assert captured(volts).crossing(1.8, True) == pytest.approx(2.0005e-3, abs=INTERVAL / 2)


def test_thinning_keeps_the_edges_and_drops_the_noise():
    true = pulse(0.5005e-3, 3.0005e-3)
    trace = captured(true, seed=0).thinned("DOUT")
    assert len(trace.seconds) <= 16
    assert np.abs(np.interp(TIMES, trace.seconds, trace.volts) - true).max() < 6 * CODE


def test_thinning_keeps_no_more_than_it_is_allowed():
    assert len(captured(np.sin(2e4 * TIMES)).thinned("VM", most=20).seconds) == 20
