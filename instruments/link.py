"""One VISA connection. Whatever arrives on it becomes a checked value or a BenchError."""

import math
import socket
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from .clock import Clock
from .errors import BadReply, BenchError

TIMEOUT_S = 2.0
LONGEST_REPLY = 4096
LONGEST_BLOCK = 1_000_000
NOT_A_READING = 9.9e37  # instruments send this, or more, for an overflow or for no data

Tracer = Callable[[dict[str, Any]], None]


class Link:
    def __init__(
        self, visa: pyvisa.ResourceManager, address: str, name: str, clock: Clock, trace: Tracer | None = None
    ) -> None:
        self.address, self.name, self.clock = address, name, clock
        self._visa, self._trace = visa, trace
        self.pace_s = 0.0  # the least time between two commands, for a driver to set
        self._last_at = -math.inf
        self._sent: dict[str, object] = {}
        self._in_step = True
        self._resource = self._open()

    def close(self) -> None:
        with suppress(pyvisa.Error, OSError):
            self._resource.close()

    def write(self, command: str) -> None:
        with self._exchange(command):
            pass

    def query(self, command: str) -> str:
        with self._exchange(command) as entry:
            raw = self._resource.read_bytes(LONGEST_REPLY, break_on_termchar=True)
            entry["reply"] = raw.decode("latin-1")
            if not raw.endswith(b"\n") or not raw.isascii():
                raise self.bad_reply(command, raw)
            return raw.decode().strip()

    def number(self, command: str) -> float:
        return self.numbers(command, 1)[0]

    def numbers(self, command: str, count: int) -> list[float]:
        reply = self.query(command)
        try:
            values = [float(field) for field in reply.replace("\t", ",").split(",")]
        except ValueError:
            values = []
        if len(values) != count:
            raise self.bad_reply(command, reply)
        if not all(abs(value) < NOT_A_READING for value in values):
            raise BenchError(f"{self.name} gave no reading for {command}, but {reply!r}. Check its ranges.")
        return values

    def choice(self, command: str, options: Collection[str]) -> str:
        reply = self.query(command)
        if (word := reply.strip('"').upper()) not in options:
            raise self.bad_reply(command, reply)
        return word

    def flag(self, command: str) -> bool:
        return self.choice(command, ("0", "1", "OFF", "ON")) in ("1", "ON")

    def block(self, command: str) -> bytes:
        """Binary data, read by its declared length, since any byte may occur in it."""
        with self._exchange(command) as entry:
            head = self._resource.read_bytes(2)
            if head[:1] != b"#" or head[1:] not in b"123456789":
                raise self.bad_reply(command, head)
            digits = self._resource.read_bytes(int(head[1:]))
            if not digits.isdigit() or not 0 < int(digits) <= LONGEST_BLOCK:
                raise self.bad_reply(command, head + digits)
            data = self._resource.read_bytes(int(digits) + 1)
            entry["bytes"] = len(data)
            return data[:-1]

    def confirm(self, header: str, value: float | str, *, tolerance: float = 0.0) -> None:
        """Send a setting, and read it back. This also proves that the instrument has acted on it."""
        self.write(f"{header} {value if isinstance(value, str) else wire(value)}")
        self.expect(f"{header}?", value, tolerance=tolerance)

    def expect(self, query: str, value: float | str, *, tolerance: float = 0.0) -> None:
        if isinstance(value, str):
            kept: float | str = self.query(query).strip('"').upper()
            same = kept == value.strip('"').upper()
        else:
            kept = self.number(query)
            same = math.isclose(kept, value, rel_tol=1e-5, abs_tol=tolerance)
        if not same:
            raise BadReply(
                f"{self.name} answers {query} with {kept!r} after being set to {value!r}. "
                "Check that nothing else controls it, and switch it off and on."
            )

    def changed(self, key: str, value: object) -> bool:
        """Whether a setting needs sending. It is then taken as sent, until `forget`."""
        if key in self._sent and self._sent[key] == value:
            return False
        self._sent[key] = value
        return True

    def update(self, header: str, value: float | str) -> None:
        """Send a setting unless the instrument already has it."""
        if self.changed(header, value):
            self.write(f"{header} {value if isinstance(value, str) else wire(value)}")

    def forget(self) -> None:
        self._sent.clear()

    def bad_reply(self, command: str, reply: str | bytes) -> BadReply:
        self._in_step = False
        return BadReply(
            f"{self.name} answered {command} with {reply[:80]!r}, which makes no sense. "
            "Check its cable and that nothing else controls it. --trace FILE records the exchange."
        )

    def _open(self) -> MessageBasedResource:
        try:
            resource = cast(MessageBasedResource, self._visa.open_resource(self.address))
            resource.timeout = TIMEOUT_S * 1000
            resource.read_termination = resource.write_termination = "\n"
        except Exception as error:  # backends raise all sorts, down to a bare Exception
            raise BenchError(
                f"{self.name} cannot be opened at {self.address}: {error}. Check its address, cable and power."
            ) from None
        # Nagle's algorithm would add 40 ms to every query that follows a write.
        session = getattr(resource.visalib, "sessions", {}).get(resource.session)
        if isinstance(interface := getattr(session, "interface", None), socket.socket):
            interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return resource

    @contextmanager
    def _exchange(self, command: str) -> Iterator[dict[str, Any]]:
        if not self._in_step:
            # An answer may still be on its way. A fresh connection cannot receive it.
            self.close()
            self.forget()
            self._resource = self._open()
        if (early := self._last_at + self.pace_s - self.clock.now()) > 0:
            self.clock.sleep(early)
        entry: dict[str, Any] = {"time": self.clock.now(), "instrument": self.name, "command": command}
        self._in_step = False
        try:
            self._resource.write(command)
            yield entry
            self._in_step = True
        except (pyvisa.Error, OSError) as error:
            entry["error"] = str(error)
            timed_out = getattr(error, "error_code", None) == StatusCode.error_timeout
            cause = f"did not answer {command} within {TIMEOUT_S:g} s" if timed_out else f"is lost: {error}"
            raise BenchError(f"{self.name} {cause}. Check its cable and power.") from None
        finally:
            self._last_at = self.clock.now()
            if self._trace:
                self._trace(entry | {"seconds": self.clock.now() - entry["time"]})


def wire(value: float) -> str:
    """A number for a command, with all its digits."""
    return f"{value:.9g}"
