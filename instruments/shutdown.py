"""Switching everything off, whatever has gone wrong."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import BenchError
from .link import links_of
from .roles import Instruments, Output

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class StillOn(BenchError):
    """An output could not be confirmed off."""


def switch_off(instruments: Instruments, power_path: bool = True) -> None:
    """Switch every output off and confirm it, VM before VDD. One dead instrument does not stop the rest."""
    roles = ("load", "supply", "vm", "vdd") if power_path else ("vm", "vdd")
    left = {role: output for role in roles if (output := getattr(instruments, role)) is not None}
    failures: dict[str, Exception] = {}
    with _signals_held():
        # A second try has a new connection. A third waits until the others have had their turn.
        for role in [*(role for role in left for _ in range(2)), *left]:
            if role in left:
                try:
                    _switch_off(left[role])
                    del left[role]
                except Exception as error:
                    failures[role] = error
        if left:
            causes = " ".join(dict.fromkeys(str(failures[role]) for role in left))
            raise StillOn(
                f"NOT CONFIRMED OFF: {', '.join(left)}. Switch off by hand before touching the socket. "
                + causes
            )


def _switch_off(output: Output) -> None:
    links = links_of([output])
    try:
        for link in links:
            link.urgent = True
        output.switch(False)
    finally:
        for link in links:
            link.urgent = False


@contextmanager
def _signals_held() -> Iterator[None]:
    """A second Ctrl-C takes effect only once the outputs are off."""
    held: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in SIGNALS
        if in_main and signal.getsignal(number) is not None  # None is a handler that Python cannot put back
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for number in held:
            signal.raise_signal(number)
