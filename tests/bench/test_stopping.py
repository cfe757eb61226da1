"""Stopping a test by a signal: in this process, and in another against a simulated bench on sockets."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from tripbench.bench import Job, open_bench, stopping
from tripbench.bench.cli import app
from tripbench.bench.connect.serving import serve
from tripbench.bench.connect.simulation import Simulation
from tripbench.bench.store.results import open_store
from tripbench.instruments.rig.shutdown import SIGNALS, handled
from tripbench.instruments.sim.visa.faults import Gremlin
from tripbench.limits import load_part
from typer.testing import CliRunner

PART = load_part("FS2119LC")
TEST = ["test", PART.name, "--only", "overcharge_delay,overdischarge_release", "--out", "out.json"]
MAIN = "from tripbench.bench.cli import main; main()"
ON_A_TERMINAL = "import fcntl, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0); " + MAIN


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def half_way(lab):
    vdd = lab.roles["vdd"].instrument
    return vdd.is_live() and vdd.smu.level["VOLT"] < 3.2


@pytest.fixture
def labs(monkeypatch):
    """Each simulated lab that is made, with `labs.act` called before each message to VDD from half way on."""
    made, named = SimpleNamespace(last=None, act=lambda: None), Simulation.named

    def tapped(*arguments):
        simulation = named(*arguments)
        made.last = simulation.lab
        vdd = simulation.lab.roles["vdd"].instrument
        honest = vdd.execute
        vdd.execute = lambda text: (half_way(simulation.lab) and made.act()) or honest(text)
        return simulation

    monkeypatch.setattr(Simulation, "named", tapped)
    return made


def kept_unit():
    document = json.loads(Path("out.json").read_text("utf-8"))
    with open_store(None) as store:
        unit = store.load(document["run"]).units[0]
    assert document["verdict"] == unit.verdict
    assert unit["overcharge_delay"].verdict == "pass"
    return unit


def assert_aborted(lab):
    unit = kept_unit()
    assert (unit.verdict, unit["overdischarge_release"].verdict) == ("aborted", "not_measured")
    assert unit.note.endswith("All outputs are off.")
    assert not lab.is_live()


@pytest.mark.parametrize("number", [each for each in SIGNALS if each != stopping.HANG_UP])
def test_signals_at_every_exchange_keep_the_partial_result(labs, number):
    labs.act = lambda: signal.raise_signal(number)
    assert CliRunner().invoke(app, [*TEST, "--bench", "sim"]).exit_code == 128 + number
    assert_aborted(labs.last)


def test_a_dead_instrument_is_named_and_the_others_go_off(labs):
    def act():
        signal.raise_signal(signal.SIGTERM)
        Gremlin("dead", 0, [labs.last.roles["vm"].instrument])

    labs.act = act
    assert CliRunner().invoke(app, [*TEST, "--bench", "sim"]).exit_code == 3
    assert not labs.last.roles["vdd"].instrument.is_live()
    assert kept_unit().note.startswith("NOT CONFIRMED OFF: vm. ")


@pytest.mark.parametrize(
    ("number", "usual", "raised"),
    [
        (signal.SIGINT, signal.default_int_handler, KeyboardInterrupt()),
        (signal.SIGTERM, signal.SIG_DFL, SystemExit(128 + signal.SIGTERM)),
    ],
)
def test_a_script_is_interrupted_with_its_outputs_off(labs, number, usual, raised):
    labs.act = lambda: signal.raise_signal(number)  # the switching off included
    with handled([number], usual), open_bench("sim") as bench, pytest.raises(type(raised)) as interrupt:
        bench.test(Job(PART))
    assert not labs.last.is_live()
    assert (interrupt.value.args, interrupt.value.__notes__) == (raised.args, ["All outputs are off."])


def test_a_closing_windows_console_is_held_until_the_work_is_done(monkeypatch):
    """Against a stand-in for kernel32."""
    handlers = []
    kernel32 = SimpleNamespace(
        SetConsoleCtrlHandler=lambda handler, add: (handlers.append if add else handlers.remove)(handler)
    )
    windows = SimpleNamespace(c_int=ctypes.c_int, c_uint=ctypes.c_uint, WINFUNCTYPE=ctypes.CFUNCTYPE)
    windows.windll = SimpleNamespace(kernel32=kernel32)
    monkeypatch.setattr(stopping, "ctypes", windows)
    monkeypatch.setattr(stopping, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(stopping, "_silence", lambda descriptors: None)
    with stopping.stop_on_signals() as stop:
        assert not handlers[0](0)  # Ctrl-C is left to Python
        (closing := threading.Thread(target=handlers[0], args=[2])).start()
        assert stop.wait(10)
        closing.join(0.05)
        assert closing.is_alive()
    closing.join(10)
    assert (closing.is_alive(), stop.signal, handlers) == (False, 1, [])


if sys.platform != "win32":  # where one process cannot send these to another

    @pytest.fixture
    def start(labs, tmp_path):
        """Start a test in another process, and wait until it is half way."""
        harms, processes = [], []

        def start(code, **how):
            command = [sys.executable, "-c", code, *TEST, "--bench", "bench.toml"]
            processes.append(process := subprocess.Popen(command, **how))
            while not half_way(labs.last):
                assert process.poll() is None
                time.sleep(0.005)
            return process

        with serve(PART, tmp_path / "bench.toml", "sim", {}, harms.append):
            yield start
            for process in processes:
                process.kill()
        assert not harms

    def test_ctrl_c_twice_keeps_the_partial_result(labs, start):
        process = start(MAIN, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        for _ in range(2):
            process.send_signal(signal.SIGINT)
            time.sleep(0.01)
        assert (process.communicate(timeout=60)[1], process.returncode) == (b"", 128 + signal.SIGINT)
        assert_aborted(labs.last)

    def test_a_closed_terminal_keeps_the_partial_result(labs, start):
        ours, theirs = os.openpty()
        process = start(ON_A_TERMINAL, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True)
        os.close(theirs)
        os.close(ours)
        assert process.wait(timeout=60) == 128 + signal.SIGHUP
        assert_aborted(labs.last)

    def test_under_nohup_a_hang_up_stops_nothing():
        with handled([signal.SIGHUP], signal.SIG_IGN), stopping.stop_on_signals() as stop:
            signal.raise_signal(signal.SIGHUP)
        assert not stop.is_set()
