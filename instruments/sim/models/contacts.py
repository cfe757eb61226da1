"""The contacts of simulated relays, whatever drives their coils."""

from collections.abc import Callable
from functools import partial

from ...wiring import LIFT_PROBES, SWITCHED_LIVE
from ..circuit.board import Board
from ..circuit.circuit import Circuit

# Through a bounce: at which share of it the contact changes, and whether it is then back where it came from.
CHATTER = ((0.2, True), (0.4, False), (0.7, True), (1.0, False))


class Contacts:
    def __init__(self, circuit: Circuit, fixture: Board, source_is_live: Callable[[], bool]) -> None:
        self._circuit, self._fixture, self._source_is_live = circuit, fixture, source_is_live
        self._driven: set[int] = set()

    def release_all(self) -> None:
        self._fixture.closed, self._driven = set(), set()

    def drive(self, relay: int, closing: bool) -> None:
        """Call it from the circuit's agenda, which settles afterwards."""
        self._driven = self._driven | {relay} if closing else self._driven - {relay}
        self._move(relay, rebounds=False)
        if bounce_s := self._circuit.world.relay_bounce_s:
            for share, rebounds in CHATTER:
                self._circuit.later(share * bounce_s, partial(self._move, relay, rebounds))

    def _move(self, relay: int, rebounds: bool) -> None:
        if relay not in SWITCHED_LIVE and self._source_is_live():
            self._circuit.violated("a relay switched with its source on")
        if relay in LIFT_PROBES:
            self._fixture.note_probes(self._circuit.now)
        touches, closed = (relay in self._driven) != rebounds, self._fixture.closed
        self._fixture.closed = closed | {relay} if touches else closed - {relay}
