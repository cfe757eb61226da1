"""Measuring at the pins: reading the sources back, and taking the VM SMU to an output or the drain pad."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from ..errors import BenchError, Unsafe
from ..roles import Measured, Smu, ZeroesAhead
from ..wiring import CHANNELS, LIFT_PROBES, Pin, Relay
from .power_path import SUPPLY_V
from .ratings import HEADROOM_V, approach
from .source_figures import USUAL_VM_RANGE_V
from .sources import Sources
from .switchboard import Route

QUICK = 0.01  # mains cycles, for a reading that only tells high from low
LIMIT_ERROR_V = 0.1  # an SMU holds a voltage limit less exactly than a level
# For a source of 0 A: finer ranges are slow, and coarser ones push more than a probe takes.
METER_RANGE_A = 10e-6
RANGE_JOLT_V = 0.25  # on an SMU's output when its measuring range changes, as a B2900's manual gives it
FINEST_LIMIT_A = 1e-6
SMALL_SHARE = 0.01  # of a current: an error that a finer range need not improve on
BEYOND_DOUBT = 5  # times a reading's standard uncertainty, so that a sound source is never blamed
PUSH_SETTLING_S = 0.002  # for a current to charge the leads
DIODE_TEST_V = 1.0  # well over a body diode's drop


class Pins(Sources):
    def read_back(self, pin: Pin) -> Measured:
        """The level of VDD or VM, as its source measures it. A source at its limit is an error."""
        source, level = self.source(pin), self.vdd if pin == Pin.VDD else self._board.level
        reading = source.measure_volts()
        if abs(reading.value - level) > source.accuracy.at(level) + source.step + BEYOND_DOUBT * reading.u:
            cause = "is at its current limit" if source.is_limiting() else "does not hold its level"
            raise BenchError(
                f"The {pin} source {cause}: set to {level:.4f} V, it reads {reading.value:.4f} V. "
                f"Check what else is joined to {pin}."
            )
        return reading

    def zero_while(self, is_idle: Callable[[], bool]) -> None:
        """Use a wait to take the zeros for which later readings would have to wait."""
        for smu in (self.instruments.vm, self.instruments.vdd):
            while isinstance(smu, ZeroesAhead) and is_idle() and smu.renew_a_zero():
                self.wait(0)

    def amps(self, pin: Pin, cycles: float = 1.0) -> Measured:
        """The current into VDD, or into the pin where the VM SMU holds a voltage."""
        with self.on_the_best_range(pin, cycles) as reading:
            return reading

    @contextmanager
    def on_the_best_range(self, pin: Pin, cycles: float = 1.0) -> Iterator[Measured]:
        """Lower an SMU's limit, and its range with it, until its own error is a small part of the current.

        Gives the first reading on that range.
        """
        smu = self.source(pin)
        assert isinstance(smu, Smu)
        usual = limit = (
            self._vdd_limit if pin == Pin.VDD or not self._board.route else self._board.route.limit
        )
        reading = smu.measure_amps(cycles)
        while cycles >= 1 and reading.u > SMALL_SHARE * abs(reading.value):
            most = abs(reading.value) + 4 * reading.u  # twice its expanded uncertainty
            finer = max(FINEST_LIMIT_A, float(f"{2 * most:.1g}"))  # rounding may take a third off
            if finer > limit / 2:
                break
            self._change_limit(pin, smu, limit, finer)
            limit = finer
            reading = smu.measure_amps(cycles)
        yield reading
        if limit != usual:
            self._change_limit(pin, smu, limit, usual)

    def _change_limit(self, pin: Pin, smu: Smu, old: float, new: float) -> None:
        """A new range jolts the output. If that could restart a working chip, VDD is lifted meanwhile."""
        vdd, lifted = self.vdd, min(self.vdd, self.part.ratings.operating_min) + RANGE_JOLT_V
        if pin != Pin.VDD or not SUPPLY_V <= vdd < lifted:
            smu.set_limit(new)
            return
        # Twice the capacitor's charge, since the chip may take half of the limit.
        coulombs = 2 * self.instruments.fixture.vdd_farads * (lifted - vdd)
        self.hold(vdd=lifted)
        self.wait(coulombs / old)
        smu.set_limit(new)
        self.hold(vdd=vdd)
        self.wait(coulombs / new)

    def is_limiting(self, pin: Pin) -> bool:
        source = self.source(pin)
        if isinstance(source, Smu):
            source.measure_amps(QUICK)  # the flag is that of the last reading
        return source.is_limiting()

    @property
    def can_move_smu(self) -> bool:
        """Whether the VM SMU is free to go to another pin, because a relay can stand in for it on VM."""
        return self.instruments.relays is not None and not self.vm

    def meter_on(self, pin: Pin, vm: float | None) -> None:
        """Make the VM SMU a voltmeter on an output, with VM tied to 0 V or, for None, floating."""
        if self.vm:
            self.hold(vm=0.0)
        if vm != self.vm:
            self.vm, self.changed_at = vm, self.clock.now()
        self._board.connect(self._meter_route(pin), 0.0)

    def volts(self, pin: Pin, cycles: float = 1.0, amps: float = 0.0) -> Measured:
        """An output's level, by the VM SMU, while it pushes `amps` in. VM stays at 0 V or floating."""
        with self.loaded(pin, amps):
            return self.instruments.vm.measure_volts(cycles)

    @contextmanager
    def loaded(self, pin: Pin, amps: float) -> Iterator[None]:
        """The VM SMU pushes this current into an output, up to the pin's rating."""
        if amps < 0 and self.volts(pin, QUICK).value < self.vdd / 2:  # it would be drawn under VSS
            raise Unsafe(f"No current can be drawn from {pin} while it is low.")
        meter = self._meter_route(pin)._replace(largest=max(abs(amps), METER_RANGE_A))
        highest = self.vdd + self.part.ratings.pin_above_vdd - LIMIT_ERROR_V
        loading = meter._replace(limit=highest) if amps > 0 else meter
        self._board.connect(loading, amps)
        yield
        self._board.connect(loading, 0.0)  # the pin may change state next
        self._board.connect(meter, 0.0)  # or a higher VDD would meet the limit

    def force(self, pin: Pin, volts: float, limit: float, *ties: Relay) -> None:
        """Hold an output or the drain pad at a level, by the VM SMU. Read the current with `amps`."""
        self._check_pin(pin, volts)
        route = Route(pin, False, max(USUAL_VM_RANGE_V, volts), limit, self._vm_ties() | {*ties})
        if pin == Pin.DRAIN:  # it is tested so near its rating that an overshoot would pass it
            for level in approach(0.0, volts, HEADROOM_V):
                self._board.connect(route, level)
        self._board.connect(route, volts)

    def push(self, pin: Pin, amps: float, cap: float, *ties: Relay) -> Measured:
        """The voltage that a current raises on a pin, which never goes over `cap`."""
        self._check_pin(pin, cap if amps >= 0 else -cap)
        self._board.connect(Route(pin, True, amps, cap, self._vm_ties() | {*ties}), amps)
        self.wait(PUSH_SETTLING_S)
        return self.instruments.vm.measure_volts()

    def reaches_drain(self) -> bool:
        """After a `force` or `push` on the drain pad: whether a body diode conducts the other way."""
        assert self._board.route and self._board.route.pin == Pin.DRAIN
        self._board.connect(
            self._board.route, -self._board.route.largest if self._board.route.amps else -DIODE_TEST_V
        )
        if self._board.route.amps:
            return self.instruments.vm.measure_volts(QUICK).value > -DIODE_TEST_V
        return self.is_limiting(Pin.DRAIN)

    def release_smu(self) -> None:
        """End a `force` or `push`."""
        self._board.disconnect()

    def join_vm_to_p(self) -> None:
        """A negative VM then draws current through the FETs, as a charger does. The next route parts them."""
        self.power_path.stop()
        self._vm_largest = USUAL_VM_RANGE_V
        self._board.connect(self._vm_route()._replace(ties=frozenset({Relay.VM_TO_P})), 0.0)
        self.vm = 0.0

    @contextmanager
    def charger_on_p(self) -> Iterator[None]:
        """As `join_vm_to_p`, for a user's own procedure. VM floats afterwards."""
        self.join_vm_to_p()
        yield
        self._board.disconnect()
        self.vm = None

    def probes_lifted(self) -> AbstractContextManager[None]:
        return self._board.with_live(self._board.live.union(LIFT_PROBES))

    def probe_lifted(self, pin: Pin) -> AbstractContextManager[None]:
        return self._board.with_live(self._board.live | {LIFT_PROBES[CHANNELS[pin] - 1]})

    def toggled(self, relay: Relay) -> AbstractContextManager[None]:
        """With a relay that may switch live in its other position."""
        return self._board.with_live(self._board.live ^ {relay})

    def shunt_in(self) -> AbstractContextManager[None]:
        if self.vm:
            raise Unsafe("The shunt may go in only with VM at 0 V or floating, since it lets VDD fall.")
        return self._board.with_live(self._board.live - {Relay.BYPASS_SHUNT})

    def start_power_path(self) -> None:
        if not self.power_path.running:
            if self.vdd < SUPPLY_V:
                raise Unsafe("The load cannot run while VDD is under its supply.")
            if self._board.closed & {Relay.VM_TO_P, Relay.P_TO_VSS}:  # no relay may carry its current
                self.drive_vm()
            self.power_path.start()

    def _check_pin(self, pin: Pin, volts: float) -> None:
        highest = (self.part.ratings.drain_volts or 0) - HEADROOM_V if pin == Pin.DRAIN else self.vdd
        if not 0 <= volts <= highest or self.power_path.loading:
            raise Unsafe(f"{volts:g} V on {pin} is outside the ratings of {self.part.name}. Check its table.")

    def _meter_route(self, pin: Pin) -> Route:
        limit = (
            USUAL_VM_RANGE_V
            if pin == Pin.P
            else self.highest_vdd + self.part.ratings.pin_above_vdd + HEADROOM_V
        )
        return Route(pin, True, METER_RANGE_A, limit, self._vm_ties())

    def _vm_ties(self) -> frozenset[Relay]:
        if not self.can_move_smu:
            raise Unsafe("The VM SMU cannot leave VM: that takes relays, and VM at 0 V or floating.")
        return frozenset() if self.vm is None else self._zero_ties()
