"""The relays, and the VM SMU that they take from pin to pin. Neither changes with that SMU's output on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..background import Background
from ..clock import Clock
from ..roles import Accuracy, Instruments
from ..wiring import SMU_TO, SWITCHED_LIVE, Pin, Relay


class Route(NamedTuple):
    """Where the VM SMU is, and how it is set up there."""

    pin: Pin
    amps: bool  # it sources a current, and `limit` is in volts
    largest: float
    limit: float
    ties: frozenset[Relay] = frozenset()


class Switchboard:
    def __init__(
        self,
        instruments: Instruments,
        clock: Clock,
        heed_a_stop: Callable[[], None],
        vm_accuracies: dict[float, Accuracy],
    ) -> None:
        """It enters the accuracy of each range that it uses on VM in `vm_accuracies`."""
        self._instruments, self._heed_a_stop, self._vm_accuracies = instruments, heed_a_stop, vm_accuracies
        self._relays_work = Background(instruments.relays, instruments, clock)
        self.route: Route | None = None  # None while the VM SMU is off
        self.level = 0.0  # of the VM SMU, in volts or amps
        self.live: frozenset[int] = frozenset()  # the closed relays among those that may switch live
        self._closed: frozenset[int] | None = None  # None until they have first been set

    @property
    def closed(self) -> frozenset[int]:
        return self._closed or frozenset()

    def connect(self, route: Route, level: float) -> None:
        self._heed_a_stop()
        smu, present = self._instruments.vm, self.route
        set_level = smu.set_amps if route.amps else smu.set_volts
        if present and present._replace(limit=route.limit) == route:
            if route.limit != present.limit:
                smu.set_limit(route.limit)
            if level != self.level:
                set_level(level)
        else:
            self.disconnect()
            relays = frozenset({SMU_TO[route.pin], *route.ties})
            with self._relays_work.meanwhile(lambda: self.close_only(relays)):
                (smu.source_amps if route.amps else smu.source_volts)(route.largest, route.limit)
                set_level(level)
            smu.switch(True)
            if route.pin == Pin.VM:
                self._vm_accuracies[route.largest] = smu.accuracy
        self.route, self.level = route, level

    def disconnect(self) -> None:
        if self.route:
            self._instruments.vm.switch(False)
            self.route = None

    def forget_smu(self) -> None:
        """It is being switched off along with every other output."""
        self.route = None

    @contextmanager
    def with_live(self, relays: frozenset[int]) -> Iterator[None]:
        before = self.live
        self.set_live(relays)
        yield
        self.set_live(before)

    def set_live(self, relays: frozenset[int]) -> None:
        self.live = relays
        self.close_only(self.closed)

    def close_only(self, relays: frozenset[int]) -> None:
        """Those that may switch live stay as `set_live` left them."""
        relays = relays - SWITCHED_LIVE | self.live
        if self._instruments.relays and relays != self._closed:
            self._instruments.relays.close_only(relays)
            self._closed = relays
