"""The F4T's driver and the thermostat, against the simulated chamber."""

import pytest
from tripbench.bench import Job, open_bench
from tripbench.instruments import BenchError
from tripbench.instruments.chamber import Thermostat
from tripbench.instruments.drivers import driver_for
from tripbench.instruments.errors import Stopped
from tripbench.limits import load_part


@pytest.fixture
def bench(tmp_path):
    with open_bench("sim", trace=tmp_path / "trace") as opened:
        yield opened


@pytest.fixture
def oven(bench):
    return bench.simulation.lab.roles["chamber"].instrument


@pytest.fixture
def thermostat(bench):
    return Thermostat(bench.connection.drivers["chamber"], bench.clock)


def test_a_published_identity_is_recognised():
    assert driver_for('"Watlow Electric","F4T1L4EAA1H1AAA",38505,"4.08"').model == "Watlow F4T"


def test_an_ordinary_test_leaves_the_chamber_alone(bench, tmp_path):
    bench.test(Job(load_part("FS2119LC"), ["supply_current"]))
    said = [line for line in (tmp_path / "trace").read_text("utf-8").splitlines() if '"chamber' in line]
    assert len(said) == 1 and "*IDN?" in said[0]
    assert bench.simulation.lab.temperature_c == 25


@pytest.mark.parametrize("setpoint", [-40, 85])
def test_the_chip_has_caught_up_after_the_soak(bench, oven, setpoint):
    air = []
    thermostat = Thermostat(
        bench.connection.drivers["chamber"], bench.clock, report=lambda _: air.append(oven.air_c)
    )
    thermostat.settle(setpoint)
    assert max(abs(each - 25) for each in air) > abs(setpoint - 25) + 1  # it overshot on the way
    assert bench.simulation.lab.temperature_c == pytest.approx(setpoint, abs=0.4)
    assert thermostat.celsius() == pytest.approx(setpoint, abs=0.3)
    thermostat.make_safe()
    assert bench.simulation.lab.temperature_c == pytest.approx(25, abs=3)


def test_a_socket_that_stayed_at_room_temperature_needs_no_soak(bench, thermostat):
    thermostat.settle(25)
    assert bench.clock.now() < 30


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("never_settles", "did not settle"),
        ("no_cooling", "did not settle"),
        ("silent", "did not answer"),
        ("open_sensor", "its sensor"),
    ],
)
def test_a_faulty_chamber_is_named(oven, thermostat, fault, cause):
    oven.fault, oven.fault_at = fault, 600
    with pytest.raises(BenchError, match=cause):
        thermostat.settle(-40)


def test_a_set_point_that_the_chamber_does_not_take_is_an_error(thermostat):
    with pytest.raises(BenchError, match="keeps a set point of -68"):
        thermostat.settle(-100)


def test_a_temperature_that_is_lost_is_an_error(bench, oven, thermostat):
    thermostat.settle(0)
    oven.air_c += 10
    with pytest.raises(BenchError, match="has left 0 °C"):
        thermostat.celsius()


def test_a_stop_ends_the_wait_and_the_chamber_is_sent_back(bench, oven):
    thermostat = Thermostat(
        bench.connection.drivers["chamber"], bench.clock, stopping=lambda: bench.clock.now() > 100
    )
    with pytest.raises(Stopped):
        thermostat.settle(85)
    assert oven.setpoint_c == 85 and bench.clock.now() < 103
    thermostat.release()
    assert oven.setpoint_c == 25
