"""Signals ask for a stop, which the rig acts on between two exchanges, so that it can always switch off."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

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


@contextmanager
def signals_end_input() -> Iterator[None]:
    """A handler that only sets the stop event would leave a prompt waiting for Enter."""
    ours = {number: handler for number in SIGNALS if callable(handler := signal.getsignal(number))}

    def handle(number: int, frame: FrameType | None) -> None:
        ours[number](number, frame)
        raise EOFError

    try:
        for number in ours:
            signal.signal(number, handle)
        yield
    finally:
        for number, handler in ours.items():
            signal.signal(number, handler)
