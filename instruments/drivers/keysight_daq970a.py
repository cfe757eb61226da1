"""The 20-relay actuator card of a Keysight DAQ970A or 34970A. The channel is the card's slot."""

from ..errors import BenchError
from .base import Driver

RELAYS = range(1, 21)
PATIENCE_S = 2.0


class KeysightDAQ970A(Driver):
    model = "Keysight DAQ970A"
    identity = r"(Keysight|Agilent) Technologies,DAQ97[03]A,"
    roles = ("relays",)
    channels = 3
    card = "DAQM903A"

    def reset(self) -> None:
        self.link.write("*CLS")
        if self.card not in (found := self.link.query(f"SYST:CTYP? {self._slot()}")):
            raise BenchError(
                f"{self.link.name} has no {self.card} in slot {self.channel}, but {found}. "
                "Give the card's slot as `channel` in the bench file."
            )
        self.close_only(frozenset())

    def close_only(self, relays: frozenset[int]) -> None:
        base = 100 * self.channel
        card = f"(@{base + RELAYS[0]}:{base + RELAYS[-1]})"
        chosen = ",".join(str(base + relay) for relay in sorted(relays))
        self.link.write(f"ROUT:CLOS:EXCL (@{chosen})" if relays else f"ROUT:OPEN {card}")
        deadline = self.link.clock.now() + PATIENCE_S
        while not self.link.flag("ROUT:DONE?"):
            if self.link.clock.now() > deadline:
                raise BenchError(f"{self.link.name} never finished switching. Switch it off and on.")
        self.link.expect(f"ROUT:CLOS? {card}", ",".join(str(int(relay in relays)) for relay in RELAYS))

    def _slot(self) -> int:
        return self.channel


class Keysight34970A(KeysightDAQ970A):
    model = "Keysight 34970A"
    identity = r"(HEWLETT-PACKARD|Agilent Technologies|Keysight Technologies),3497[02]A,"
    card = "34903A"

    def _slot(self) -> int:
        return 100 * self.channel
