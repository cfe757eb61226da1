"""Stopping a test in another process, against a simulated bench on sockets."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest
from tripbench.bench import Job, open_bench, stopping
from tripbench.bench.serving import serve
from tripbench.bench.simulation import Simulation
from tripbench.bench.store import open_store
from tripbench.instruments.sim.faults import Gremlin
from tripbench.limits import load_part

PART = load_part("FS2119LC")
ONLY = "supply_current,overcharge_detect,overcharge_delay,overdischarge_detect"
MAIN = "from tripbench.bench.cli import main; main()"
ON_A_TERMINAL = "import fcntl, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0); " + MAIN


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The lab behind the sockets, and a way to start a test and wait until it is well under way."""
    made, named, harms, processes = [], Simulation.named, [], []
    monkeypatch.setattr(Simulation, "named", lambda *args: made.append(named(*args)) or made[0])
    path, db, out = tmp_path / "bench.toml", f"sqlite:///{tmp_path}/db", tmp_path / "out.json"

    def start(code=MAIN, **how):
        arguments = ["test", PART.name, "--bench", path, "--db", db, "--out", out, "--only", ONLY]
        how = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | how
        processes.append(process := subprocess.Popen([sys.executable, "-c", code, *arguments], **how))
        while not (lab.is_live() and lab.roles["vdd"].instrument.smu.level["VOLT"] > 4.2):
            assert process.poll() is None
            time.sleep(0.005)
        return process

    with serve(PART, path, "sim", {}, harms.append):
        lab = made[0].lab
        yield SimpleNamespace(lab=lab, start=start, db=db, out=out, path=path)
        for process in processes:
            process.kill()
    assert not harms


def assert_aborted(served, process, number):
    errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors or b"") == (128 + number, b"")
    assert not served.lab.is_live()
    document = json.loads(served.out.read_text("utf-8"))
    lines = {line["id"]: line["verdict"] for line in document["units"][0]["measurements"]}
    assert (document["verdict"], lines["supply_current"]) == ("aborted", "pass")
    assert "not_measured" in lines.values()
    with open_store(served.db) as store:
        assert store.load(document["run"]).units[0].note.endswith("All outputs are off.")


def test_a_script_is_interrupted_twice_with_its_outputs_off():
    with open_bench("sim") as bench:
        vm = bench.simulation.lab.roles["vm"].instrument
        honest = vm.execute

        def impatient(text):
            if bench.simulation.lab.roles["vdd"].instrument.is_live():
                signal.raise_signal(signal.SIGINT)  # at every exchange, the switching off included
            return honest(text)

        vm.execute, before = impatient, signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with pytest.raises(KeyboardInterrupt) as interrupt:
                bench.test(Job(PART))
        finally:
            signal.signal(signal.SIGINT, before)
        assert not bench.simulation.lab.is_live()
    assert interrupt.value.__notes__ == ["All outputs are off."]


def test_a_closing_windows_console_is_held_until_the_work_is_done(monkeypatch):
    """Against a stand-in for kernel32."""
    handlers = []
    kernel32 = SimpleNamespace(
        SetConsoleCtrlHandler=lambda handler, add: (handlers.append if add else handlers.remove)(handler)
    )
    windows = SimpleNamespace(c_int=0, c_uint=0, WINFUNCTYPE=ctypes.CFUNCTYPE, windll=SimpleNamespace())
    windows.c_int, windows.c_uint, windows.windll.kernel32 = ctypes.c_int, ctypes.c_uint, kernel32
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

    @pytest.mark.parametrize("numbers", [[signal.SIGINT, signal.SIGINT], [signal.SIGTERM]])
    def test_a_signal_keeps_the_partial_result(served, numbers):
        process = served.start()
        for number in numbers:
            process.send_signal(number)
            time.sleep(0.01)
        assert_aborted(served, process, numbers[0])

    def test_a_closed_terminal_keeps_the_partial_result(served):
        ours, theirs = os.openpty()
        process = served.start(
            ON_A_TERMINAL, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True
        )
        os.close(theirs)
        os.close(ours)
        assert_aborted(served, process, signal.SIGHUP)

    def test_a_dead_instrument_is_named_and_the_others_go_off(served):
        process = served.start("from tripbench.instruments import link; link.TIMEOUT_S = 1; " + MAIN)
        Gremlin("dead", 0, [served.lab.roles["vm"].instrument])
        process.terminate()
        process.communicate(timeout=60)
        assert process.returncode == 3
        assert not served.lab.roles["vdd"].instrument.is_live()
        note = json.loads(served.out.read_text("utf-8"))["units"][0]["note"]
        assert note.startswith("NOT CONFIRMED OFF: vm. ")

    def test_a_terminated_script_leaves_its_outputs_off(served):
        script = f"from tripbench.bench import run_test; run_test({PART.name!r}, {str(served.path)!r})"
        process = served.start(script)
        process.terminate()
        process.communicate(timeout=60)
        assert process.returncode == 128 + signal.SIGTERM
        assert not served.lab.is_live()
