"""How quick and how accurate the sources of VDD and VM are. Nothing here talks to an instrument."""

from collections import deque
from statistics import median

from ...limits import Part
from ...limits.reading import within
from ..roles import Accuracy, Instruments, PlaysLists, SettlesBySize, Smu, Source
from ..wiring import Pin
from .ratings import HEADROOM_V

HIGHEST_VDD_V = 5.3  # the top of a supply's low-voltage channel, and well over any overcharge threshold
USUAL_VM_RANGE_V = 2.0  # VM stays on the range that holds this, unless a procedure asks for more
TIME_CONSTANTS = 7  # to settle within 0.1 %
ON_THE_WAY = 0.5  # of the settling time: by then a step has come all but 3 % of its way
SHORTEST_LEVEL_S = 0.5e-3  # in a list. Through long leads, an SMU may need half of this to get there
QUERY_S = 0.005  # assumed for reading a level back, until that has been timed
STEPS_TIMED = 5  # the median of so many passes over a late packet or two


def vm_range_for(largest: float) -> float:
    return USUAL_VM_RANGE_V if abs(largest) <= USUAL_VM_RANGE_V else max(HIGHEST_VDD_V, abs(largest))


class SourceFigures:
    def __init__(self, instruments: Instruments, part: Part) -> None:
        self.instruments, self.part = instruments, part
        self.highest_vdd = min(part.ratings.vdd_max - HEADROOM_V, part.ratings.operating_max, HIGHEST_VDD_V)
        self.vdd_error: float | None = None  # of the source, as a meter last read it. Only plans use it
        self._vdd_limit = 0.0
        self._vm_accuracies: dict[float, Accuracy] = {}  # of each range that has been used on VM
        sources = {Pin.VDD: instruments.vdd, Pin.VM: instruments.vm}
        self._confirmed_in = {
            pin: deque([each.command_s + QUERY_S], STEPS_TIMED) for pin, each in sources.items()
        }
        # Asking whether a driver meets a protocol is slow, so it is done once.
        self._settling = {pin: each for pin, each in sources.items() if isinstance(each, SettlesBySize)}
        self._players = {
            pin: each
            for pin, each in sources.items()
            if isinstance(each, PlaysLists) and pin.lower() not in instruments.without_lists
        }

    def source(self, pin: Pin) -> Source:
        """For its specification. Levels are set only through the rig."""
        return self.instruments.vdd if pin == Pin.VDD else self.instruments.vm

    def list_player(self, pin: Pin) -> PlaysLists | None:
        return self._players.get(pin)

    def shortest_listed_s(self, pin: Pin) -> float:
        """The least time for which a list holds a level."""
        player = self.list_player(pin)
        assert player
        return max(player.point_s, SHORTEST_LEVEL_S)

    def step_s(self, pin: Pin, change: float | None = None) -> float:
        """How long the host has lately taken to make a step and confirm it."""
        return median(self._confirmed_in[pin]) + self.settling_s(pin, change)

    def settling_s(self, pin: Pin, change: float | None = None) -> float:
        """How long a level may still be on its way to the pin, after a change of this size or of any."""
        fixture, seconds = self.instruments.fixture, self.source(pin).settling_s
        if change is not None and pin in self._settling:
            seconds = self._settling[pin].settling_for(change)
        if pin == Pin.VDD and self._vdd_limit:
            charging = fixture.vdd_farads * self.highest_vdd / self._vdd_limit
            seconds += charging + TIME_CONSTANTS * fixture.vdd_ohms * fixture.vdd_farads
        return seconds

    @property
    def vdd_keeps_up(self) -> bool:
        """Whether a step of VDD has come most of its way by the time that its source takes the next."""
        return ON_THE_WAY * self.settling_s(Pin.VDD) < self.source(Pin.VDD).command_s

    def reading_error(self, pin: Pin, volts: float) -> float:
        """The most by which this bench can be wrong about a level that it holds."""
        meter = self.instruments.meter
        return (meter.accuracy if meter and pin == Pin.VDD else self.accuracy(pin, volts)).at(volts)

    def settings_for(self, pin: Pin, window: tuple[float, float]) -> tuple[float, float]:
        """Where to set a source for a window of true levels. A supply may be out by much of a narrow one."""
        low, high = sorted(window)
        if isinstance(self.source(pin), Smu):
            return low, high
        if self.vdd_error is not None:
            return low - self.vdd_error, high - self.vdd_error
        return low - self.accuracy(pin, low).at(low), high + self.accuracy(pin, high).at(high)

    def unevenness(self, pin: Pin) -> float:
        """How far one level may lie off the line through its neighbours, as a standard uncertainty.

        A supply's specification says nothing of that, so half a step is allowed. An SMU's are far finer.
        """
        source = self.source(pin)
        return 0.0 if isinstance(source, Smu) else within(source.step / 2)

    def accuracy(self, pin: Pin, largest: float) -> Accuracy:
        """Of the levels of a trial that went this far, whatever the source has been set up for since."""
        if pin == Pin.VDD:
            return self.instruments.vdd.accuracy
        if vm_range_for(largest) not in self._vm_accuracies:  # no trial did go so far
            return max(self._vm_accuracies.values(), key=lambda each: each.at(largest))
        return self._vm_accuracies[vm_range_for(largest)]
