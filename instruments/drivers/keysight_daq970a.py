"""The 20-relay actuator card of a Keysight DAQ970A or 34970A. The channel is the card's slot."""

from ..errors import BenchError
from .base import Driver

RELAYS = range(1, 21)
PATIENCE_S = 2.0
MOVE_S = 1 / 120  # from one relay to the next, as the card drives one at a time
BOUNCE_S = 0.01  # allowed for a contact to come to rest after the card says that it is done


class KeysightDAQ970A(Driver):
    model = "Keysight DAQ970A"
    identity = r"(Keysight|Agilent) Technologies,DAQ97[03]A,"
    roles = ("relays",)
    channels = 3
    card = "DAQM903A"

    _closed: frozenset[int] | None = None  # None while that is not known

    def prepare(self) -> None:
        super().prepare()
        self._closed = None

    def reset(self) -> None:
        self._closed = None
        self.link.write("*CLS")
        if self.card not in (found := self.link.query(f"SYST:CTYP? {self._slot()}")):
            raise BenchError(
                f"{self.link.name} has no {self.card} in slot {self.channel}, but {found}. "
                "Give the card's slot as `channel` in the bench file."
            )
        self.close_only(frozenset())

    def close_only(self, relays: frozenset[int]) -> None:
        before, self._closed, began = self._closed, None, self.link.clock.now()
        card = f"(@{100 * self.channel + RELAYS[0]}:{100 * self.channel + RELAYS[-1]})"
        if not relays:
            self.link.write(f"ROUT:OPEN {card}")
        elif before is None or not before & relays:
            self._send(
                "ROUT:CLOS:EXCL", relays
            )  # this opens every relay first, so it suits only if none stays
        else:
            self._send("ROUT:OPEN", before - relays)
            self._send("ROUT:CLOS", relays - before)
        later_moves = max(0, len(relays ^ (before or frozenset())) - 1)
        self._sleep_until(began + later_moves * MOVE_S)  # a question that comes too soon must be asked again
        at_rest = self._wait_until_done() + BOUNCE_S
        self.link.expect(f"ROUT:CLOS? {card}", ",".join(str(int(relay in relays)) for relay in RELAYS))
        self._sleep_until(at_rest)
        self._closed = relays

    def _sleep_until(self, time: float) -> None:
        self.link.clock.sleep(max(0.0, time - self.link.clock.now()))

    def _send(self, header: str, relays: frozenset[int]) -> None:
        if relays:
            listed = ",".join(str(100 * self.channel + relay) for relay in sorted(relays))
            self.link.write(f"{header} (@{listed})")

    def _wait_until_done(self) -> float:
        """Gives the time at which the card said so."""
        deadline = self.link.clock.now() + PATIENCE_S
        while not self.link.flag("ROUT:DONE?"):
            if self.link.clock.now() > deadline:
                raise BenchError(f"{self.link.name} never finished switching. Switch it off and on.")
        return self.link.clock.now()

    def _slot(self) -> int:
        return self.channel


class Keysight34970A(KeysightDAQ970A):
    model = "Keysight 34970A"
    identity = r"(HEWLETT-PACKARD|Agilent Technologies|Keysight Technologies),3497[02]A,"
    card = "34903A"

    def _slot(self) -> int:
        return 100 * self.channel
