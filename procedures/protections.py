"""The five protections: which pin each one watches, in which direction, and which output it pulls low."""

from typing import NamedTuple

from ..instruments.wiring import Pin

UNSTATED_DELAY_S = 0.025  # how long to wait where a datasheet gives no delay


class Protection(NamedTuple):
    name: str
    pin: Pin
    direction: int  # 1 if a rising level trips it
    output: Pin

    @property
    def detect(self) -> str:
        return f"{self.name}_detect"

    @property
    def delay(self) -> str:
        return f"{self.name}_delay"

    @property
    def release(self) -> str:
        return f"{self.name}_release"

    @property
    def release_delay(self) -> str:
        return f"{self.name}_release_delay"

    @property
    def words(self) -> str:
        return self.name.replace("_", " ")


OVERCHARGE = Protection("overcharge", Pin.VDD, 1, Pin.COUT)
OVERDISCHARGE = Protection("overdischarge", Pin.VDD, -1, Pin.DOUT)
DISCHARGE_OVERCURRENT = Protection("discharge_overcurrent", Pin.VM, 1, Pin.DOUT)
CHARGE_OVERCURRENT = Protection("charge_overcurrent", Pin.VM, -1, Pin.COUT)
SHORT = Protection("short", Pin.VM, 1, Pin.DOUT)
