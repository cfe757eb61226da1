"""The supply and load that push a current into P−, so that it shows the state of built-in FETs."""

from collections.abc import Callable
from math import hypot

from ...limits import Ratings
from ..errors import BenchError, Unsafe
from ..roles import Load, Measured, ReadsAmps, Source

SUPPLY_V = 1.4  # under the lowest VDD at which a chip works, and well over a diode's drop
WATCHING_A = 0.1  # small enough not to warm the chip when it flows through a body diode
SUPPLY_LIMIT_A = 2.0
LOAD_TOLERANCE = 0.05  # a current that is further from its setting is held back by something
AGREEING_U = 3  # two readings of one current differ by less than this many standard uncertainties
# P− is near 0 V while both FETs conduct, a diode's drop with the charge FET off, and at the
# supply's voltage with the discharge FET off. These lie between.
CHARGE_OFF_V, DISCHARGE_OFF_V = 0.28, 1.05


class PowerPath:
    def __init__(
        self,
        supply: Source | None,
        load: Load | None,
        ratings: Ratings,
        now: Callable[[], float],
        wait: Callable[[float], None],
    ) -> None:
        self._supply, self._load, self._now, self._wait = supply, load, now, wait
        self._most = min(SUPPLY_LIMIT_A, ratings.drain_amps or 0.0)
        self.most_amps = 0.9 * self._most  # so that the supply stays clear of its limit
        self.loading = self._supplied = self._carrying = False
        self._flows_at = self._amps = 0.0
        self._reading: Measured | None = None

    def ready_load(self) -> None:
        """The load takes most of a second to start, and passes nothing while the supply is off."""
        if not self.loading:
            load, self.loading = self._parts()[1], True
            self._set(WATCHING_A)
            load.switch(True)
            self._flows_at = self._now() + load.lag_s

    def start(self) -> None:
        """Returns before current flows, so that other work can fill the load's lag."""
        self.ready_load()
        if not self._supplied:
            supply, self._supplied = self._parts()[0], True
            supply.source_volts(SUPPLY_V, self._most)
            supply.set_volts(SUPPLY_V)
            supply.switch(True)

    @property
    def running(self) -> bool:
        return self.loading and self._supplied

    @property
    def is_starting(self) -> bool:
        return self._now() < self._flows_at

    def wait_until_flowing(self) -> None:
        self._wait(self._flows_at - self._now())

    def stop(self) -> None:
        """With the load off, no current can reach P−. The supply goes off with the rig."""
        if self.loading:
            self._parts()[1].switch(False)
            self.loading = False

    def amps(self) -> Measured:
        """Readings are slow, so one is taken for each setting."""
        if self._reading is None:
            self.wait_until_flowing()
            steady_from = self._now()
            self._reading = self._parts()[1].measure_amps()
            if self._carrying:  # no result rests on the current that only watches
                self._reading = self._better_than(self._reading, steady_from)
        return self._reading

    def carry(self, amps: float) -> None:
        if amps > self.most_amps:
            raise Unsafe(
                f"{amps:g} A is more than this part or this bench may carry. Check the part's table."
            )
        self._set(amps, carrying=True)
        if self._reading and abs(self._reading.value - amps) > LOAD_TOLERANCE * amps:
            self.doubt_the_reading()  # the FETs held it back then, and may not now

    def doubt_the_reading(self) -> None:
        self._reading = None

    def watch(self) -> None:
        """Back to the small current, under which a high resistance does not look like a FET that is off."""
        if self.loading:
            self._set(WATCHING_A)

    def _better_than(self, by_load: Measured, steady_from: float) -> Measured:
        """The same current leaves the supply, whose reading may be specified better than the load's."""
        supply = self._parts()[0]
        if not isinstance(supply, ReadsAmps) or supply.amps_accuracy.reading(by_load.value).u >= by_load.u:
            return by_load
        self._wait(steady_from + supply.reading_age_s - self._now())
        by_supply = supply.read_amps()
        difference = abs(by_supply.value - by_load.value)
        if difference > AGREEING_U * hypot(by_supply.u, by_load.u):  # nothing shows which of them is right
            return Measured(by_load.value, hypot(by_load.u, difference))
        return by_supply

    def _set(self, amps: float, carrying: bool = False) -> None:
        if amps != self._amps:
            self._parts()[1].set_amps(amps)
        if (amps, carrying) != (self._amps, self._carrying):
            self._amps, self._carrying, self._reading = amps, carrying, None

    def _parts(self) -> tuple[Source, Load]:
        if self._supply is None or self._load is None:
            raise BenchError(
                "A part with built-in FETs needs a supply and a load. Add them to the bench file."
            )
        return self._supply, self._load
