"""Signals ask for a stop, which the rig acts on between two exchanges, so that it can always switch off."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class Stop(threading.Event):
    signal: int | None = None  # the first that arrived


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    stop = Stop()

    def ask(number: int, frame: object) -> None:
        stop.signal = stop.signal or number
        stop.set()

    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, ask) for number in SIGNALS if in_main}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
