"""Switching everything off, whatever has gone wrong."""

from .errors import BenchError
from .roles import Instruments


class StillOn(BenchError):
    """An output could not be confirmed off."""


def switch_off(instruments: Instruments, power_path: bool = True) -> None:
    """Switch every output off and confirm it, VM before VDD. One dead instrument does not stop the rest."""
    failures: dict[str, BaseException] = {}
    interrupted: KeyboardInterrupt | None = None
    for role in ("load", "supply", "vm", "vdd") if power_path else ("vm", "vdd"):
        if (output := getattr(instruments, role)) is None:
            continue
        for _ in range(3):  # a later try has a fresh connection
            try:
                output.switch(False)
                failures.pop(role, None)
                break
            except (Exception, KeyboardInterrupt) as error:
                failures[role] = error
                interrupted = error if isinstance(error, KeyboardInterrupt) else interrupted
    if failures:
        causes = " ".join(map(str, failures.values()))
        raise StillOn(
            f"NOT CONFIRMED OFF: {', '.join(failures)}. Switch off by hand before touching the socket. {causes}"
        )
    if interrupted:
        raise interrupted
