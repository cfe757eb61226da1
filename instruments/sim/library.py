"""A VISA library whose instruments are simulated, so that PyVISA and the real drivers run unchanged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any, cast

from pyvisa import ResourceManager
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.util import LibraryPath

from .instrument import SimulatedInstrument

_numbers = count(1)


@dataclass
class Session:
    instrument: SimulatedInstrument
    unread: bytearray = field(default_factory=bytearray)
    attributes: dict[Any, Any] = field(default_factory=dict)


class SimulatedVisa(VisaLibraryBase):
    """Each session behaves as a raw socket does: unread bytes stay until they are read."""

    instruments: Mapping[str, SimulatedInstrument]
    _sessions: dict[int, Session]

    def open_default_resource_manager(self) -> Any:
        return next(_numbers), StatusCode.success

    def list_resources(self, session: Any, query: str = "?*::INSTR") -> tuple[str, ...]:
        return tuple(self.instruments)

    def open(self, session: Any, resource_name: str, access_mode: Any = None, open_timeout: Any = 0) -> Any:
        if resource_name not in self.instruments:
            return 0, self.handle_return_value(None, StatusCode.error_resource_not_found)
        self._sessions[number := next(_numbers)] = Session(self.instruments[resource_name])
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        return StatusCode.success

    def write(self, session: Any, data: bytes) -> tuple[int, StatusCode]:
        own = self._sessions[session]
        for message in data.decode("latin-1").splitlines():
            own.unread += own.instrument.execute(message) or b""
        return len(data), StatusCode.success

    def read(self, session: Any, count: int) -> tuple[bytes, StatusCode]:
        own = self._sessions[session]
        ends = (
            own.unread.find(b"\n", 0, count) + 1
            if own.attributes.get(ResourceAttribute.termchar_enabled)
            else 0
        )
        if not ends and len(own.unread) < count:
            own.instrument.spend(own.attributes.get(ResourceAttribute.timeout_value, 2000) / 1000)
            own.unread.clear()
            return b"", self.handle_return_value(session, StatusCode.error_timeout)
        data, own.unread = bytes(own.unread[: ends or count]), own.unread[ends or count :]
        return (
            data,
            StatusCode.success_termination_character_read if ends else StatusCode.success_max_count_read,
        )

    def clear(self, session: Any) -> StatusCode:
        self._sessions[session].unread.clear()
        return StatusCode.success

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        return self._sessions[session].attributes.get(attribute, 0), StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, session: Any, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success


def resource_manager(instruments: Mapping[str, SimulatedInstrument]) -> ResourceManager:
    """PyVISA's usual entry point, to these instruments by their addresses."""
    # PyVISA keeps one library for each path, so every bench gets a path of its own.
    library = cast(SimulatedVisa, SimulatedVisa(LibraryPath(f"simulated {next(_numbers)}")))
    library.instruments, library._sessions = instruments, {}
    return ResourceManager(library)
