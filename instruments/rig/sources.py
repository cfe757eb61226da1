"""The levels of VDD and VM. Every one passes through here, so this is where a part is kept safe."""

from collections.abc import Callable, Sequence
from math import inf
from types import TracebackType
from typing import Self

from ...limits import Part
from ..clock import Clock
from ..errors import Stopped, Unsafe
from ..roles import Instruments, Smu
from ..span import Span
from ..wiring import Pin, Relay
from .power_path import SUPPLY_V, PowerPath
from .ratings import HEADROOM_V, approach, check_levels, lowest_vm
from .shutdown import switch_off
from .source_figures import ON_THE_WAY, USUAL_VM_RANGE_V, SourceFigures, vm_range_for
from .switchboard import Route, Switchboard
from .trial import Levels, Step

VM_LIMIT_A = 1e-3
STOP_CHECK_S = 0.05


class Sources(SourceFigures):
    """Use it in a `with` block: leaving, by any path, switches every output off and confirms it."""

    def __init__(
        self, instruments: Instruments, part: Part, clock: Clock, stopping: Callable[[], bool] = lambda: False
    ) -> None:
        super().__init__(instruments, part)
        self.clock, self.stopping = clock, stopping
        self.power_path = PowerPath(instruments.supply, instruments.load, part.ratings, clock.now, self.wait)
        self.vdd = 0.0
        self.vm: float | None = None  # None while it floats
        self.changed_at = -inf  # when a level was last sent
        self.shunt_is_proved = False  # by a known current, for this unit
        self._powered = False
        self._vdd_settles_at = 0.0
        self._vm_largest = USUAL_VM_RANGE_V
        self._board = Switchboard(instruments, clock, lambda: self.wait(0), self._vm_accuracies)

    def __enter__(self) -> Self:
        self.prepare()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.switch_off()

    def prepare(self) -> None:
        for instrument in self.instruments.present().values():
            instrument.prepare()

    def switch_off(self) -> None:
        self._board.forget_smu()
        self._powered = False
        switch_off(self.instruments, self.part.integrated)

    def wait(self, seconds: float) -> None:
        """Let time pass, unless someone asks for a stop."""
        until = self.clock.now() + seconds
        while not self.stopping():
            if (left := until - self.clock.now()) <= 1e-9:
                return
            self.clock.sleep(min(left, STOP_CHECK_S))
        raise Stopped

    def check(self) -> None:
        """Raise BenchError if any instrument in use has refused a command or is out of step."""
        for role, instrument in self.instruments.present().items():
            if self.part.integrated or role not in ("supply", "load"):
                instrument.check()

    def power_up(self, vdd: float, limit: float) -> None:
        """Switch VDD on, with VM at 0 V and this current limit."""
        self.wait(0)  # a stop that came first is heeded before even the load goes on
        check_levels(self.part, Levels(vdd))
        self._end_forcing()
        if self.part.has_drain_pad:
            self.power_path.ready_load()
        self.hold(vm=0.0)
        self._board.set_live(self._board.live - {Relay.BYPASS_SHUNT})
        source = self.instruments.vdd
        source.source_volts(self.highest_vdd, limit)
        source.set_volts(vdd)
        source.switch(True)
        self.vdd, self._vdd_limit, self._powered = vdd, limit, True
        self.changed_at = self.clock.now()
        self.wait(self.settling_s(Pin.VDD))

    def stiffen_vdd(self) -> None:
        """Let VDD give more than VM can take, so that a chip which joins the two cannot drag it under VSS."""
        if isinstance(self.instruments.vdd, Smu) and self._vdd_limit < 2 * VM_LIMIT_A:
            self._vdd_limit = 2 * VM_LIMIT_A
            self.instruments.vdd.set_limit(self._vdd_limit)
        if self.is_shunted:
            self._board.set_live(self._board.live | {Relay.BYPASS_SHUNT})

    @property
    def is_shunted(self) -> bool:
        """Whether VDD is fed through the fixture's shunt, as it is from `power_up` until `stiffen_vdd`."""
        return self.instruments.fixture.shunt_ohms > 0 and Relay.BYPASS_SHUNT not in self._board.live

    def hold(self, vdd: float | None = None, vm: float | None = None, *, quick: bool = False) -> None:
        """Move VDD, VM or both, in the order that keeps VM under VDD all the way.

        `quick` neither reads the level back nor waits for it: only for steps that a capture will show.
        """
        self._send_levels(vdd, vm, quick)
        if not quick:
            self.let_vdd_settle()

    def let_vdd_settle(self) -> None:
        self.wait(self._vdd_settles_at - self.clock.now())

    def _send_levels(self, vdd: float | None, vm: float | None, quick: bool) -> None:
        self.wait(0)
        check_levels(self.part, Levels(self.vdd if vdd is None else vdd, self.vm if vm is None else vm))
        if vm is not None and abs(vm) > self._vm_largest:
            raise Unsafe(f"VM {vm:g} V does not fit the range that was chosen for it.")
        vm_first = vm is not None and (vdd is None or vdd <= self.vdd)
        lowest = lowest_vm(self.part, max(vdd or 0.0, self.vdd))
        if vm is not None and min(vm, self.vm or 0.0) < lowest:  # that VM is safe only at the lower VDD
            self._set_vm(0.0, False)
            vm_first = False
        if vm is not None and vm_first:
            self._set_vm(vm, quick)
        if vdd is not None and vdd != self.vdd:
            self._set_vdd(vdd, quick and vm is None)
        if vm is not None and not vm_first:
            self._set_vm(vm, quick)

    def move(self, pin: Pin, volts: float, *, quick: bool = False) -> None:
        """`hold`, for whichever of VDD and VM is named."""
        self.hold(volts if pin == Pin.VDD else None, volts if pin == Pin.VM else None, quick=quick)

    @property
    def levels(self) -> Levels:
        return Levels(self.vdd, self.vm)

    def go_to(self, levels: Levels) -> Span:
        """Set both levels, and confirm them. They reach the pins within the span that is returned.

        A supply falls slowly, so a falling VDD may still be on its way. The outputs can be watched meanwhile.
        """
        sent, before = self.clock.now(), self.levels
        if levels.vm is None and self.vm is not None:
            self.hold(vm=0.0)
            self.float_vm()
        if abs(levels.vm or 0.0) > self._vm_largest:
            self.drive_vm(levels.of(Pin.VM))
        self._send_levels(*levels, quick=False)
        if levels.vdd > before.vdd:  # or a high output could be taken for a low one
            self.let_vdd_settle()
        if levels.vm != before.vm:
            self.wait(self.settling_s(Pin.VM))
        return Span(sent, max(self.clock.now(), self._vdd_settles_at))

    def pass_through(self, vdd: float) -> None:
        """A level of VDD on which nothing rests, so that confirming the next one will do for both."""
        if not self.vdd_keeps_up:
            self.hold(vdd=vdd)
            return
        sent = self.clock.now()
        self.hold(vdd=vdd, quick=True)
        self.wait(sent + ON_THE_WAY * self.settling_s(Pin.VDD) - self.clock.now())

    def load_list(self, pin: Pin, steps: Sequence[Step]) -> float | None:
        """Send steps of one pin to its source. Gives how long they will take, or None if they do not fit."""
        player = self.list_player(pin)
        assert player and (self._powered if pin == Pin.VDD else self.smu_is_on == Pin.VM)
        for step in steps:
            check_levels(self.part, self.levels.but(pin, step.levels.of(pin)))
            if self.power_path.loading and step.levels.vdd < SUPPLY_V:
                raise Unsafe("The load cannot run while VDD is under its supply.")
        self._end_forcing()
        least_s = self.shortest_listed_s(pin)
        return player.load_list([(step.levels.of(pin), max(step.seconds, least_s)) for step in steps])

    def play_list(self, pin: Pin, steps: Sequence[Step], seconds: float) -> list[Span]:
        """The list that was loaded. Gives when each step arrived, on the source's own clock."""
        player, last = self.list_player(pin), steps[-1].levels.of(pin)
        assert player
        self.wait(0)
        player.start_list()
        self.wait(seconds)  # here, and not in the driver, so that a stop is heeded
        began = player.finish_list()
        self.vdd, self.vm = self.levels.but(pin, last)
        self.changed_at = self.clock.now()
        if pin == Pin.VM:
            self._board.level = last
        return [Span(each.early, each.late + self.settling_s(pin)) for each in began]

    def drive_vm(self, largest: float = USUAL_VM_RANGE_V) -> None:
        """Put the SMU on VM at 0 V, on a range that holds ±largest, so that later steps are clean."""
        if self.vm:
            self.hold(vm=0.0)
        self.ready_vm(largest)

    def ready_vm(self, largest: float = USUAL_VM_RANGE_V) -> None:
        """As `drive_vm`, at the level that VM has."""
        self._vm_largest = vm_range_for(largest)
        self._board.connect(self._vm_route(), self.vm or 0.0)
        if self.vm is None:
            self.vm, self.changed_at = 0.0, self.clock.now()

    def plan_vm(self, largest: float) -> None:
        """Use the finest range that holds this, whenever the SMU is next on VM."""
        before, self._vm_largest = self._vm_largest, vm_range_for(largest)
        if self.smu_is_on == Pin.VM and self._vm_largest != before:
            self.ready_vm(largest)

    def sense_on_vm(self, volts: float) -> None:
        """Where VM is the power pin, a small level stands in for 0 V. It shows only once a FET is off."""
        check_levels(self.part, Levels(self.vdd, volts))
        self._board.connect(self._vm_route(), volts)
        self.vm = 0.0

    def float_vm(self) -> None:
        self._board.disconnect()
        self._board.close_only(self._board.closed & {Relay.SMU_TO_VM})
        self.vm, self.changed_at = None, self.clock.now()

    @property
    def smu_is_on(self) -> Pin | None:
        """The pin that the VM SMU is joined to, if its output is on."""
        return self._board.route.pin if self._board.route else None

    def _set_vdd(self, vdd: float, quick: bool) -> None:
        if not self._powered:
            raise Unsafe("VDD was set before the unit was powered up.")
        if vdd < SUPPLY_V:
            self.power_path.stop()
            # A power pin must not keep the level of `sense_on_vm`, nor drift up to a voltmeter's limit.
            if self.part.vm_is_power_pin and self.smu_is_on and self.vm == 0.0:
                self._board.connect(self._vm_route(), 0.0)
        self._end_forcing()
        room = vdd - max(self.part.ratings.vdd_min, (self.vm or 0.0) - self.part.ratings.pin_above_vdd)
        for level in approach(self.vdd, vdd, max(room - HEADROOM_V, HEADROOM_V)) if vdd < self.vdd else ():
            self._send_level(Pin.VDD, level, False)  # or an overshoot would take VDD under VSS or VM
        self._send_level(Pin.VDD, vdd, quick)
        settles_at = self.clock.now() + self.settling_s(Pin.VDD, None if quick else vdd - self.vdd)
        self.vdd, self.changed_at = vdd, self.clock.now()
        self._vdd_settles_at = max(self._vdd_settles_at, settles_at)  # an earlier step may be slower

    def _send_level(self, pin: Pin, volts: float, quick: bool) -> None:
        sent = self.clock.now()
        self.source(pin).set_volts(volts, confirm=not quick)
        if not quick:
            self._confirmed_in[pin].append(self.clock.now() - sent)

    def _end_forcing(self) -> None:
        if (
            self._board.route
            and self._board.route.pin != Pin.VM
            and (self._board.level or not self._board.route.amps)
        ):
            self._board.disconnect()  # what it was forcing was safe only at the old VDD

    def _set_vm(self, vm: float, quick: bool) -> None:
        if vm:  # it was checked against a VDD that a quick step may not have reached
            self.let_vdd_settle()
        if self._board.route and self._board.route.pin == Pin.VM:
            if vm != self._board.level and (vm or self.vm != 0.0):  # else `sense_on_vm` stays as it is
                self._send_level(Pin.VM, vm, quick)
                self._board.level = vm
        elif not vm and self._board.route and self._board.route.amps:  # the SMU can go on being a voltmeter
            self._board.connect(
                self._board.route._replace(ties=self._board.route.ties | self._zero_ties()), self._board.level
            )
        elif vm or Relay.VM_TO_VSS not in self._board.closed:  # else a relay holds it at 0 V already
            self._board.connect(self._vm_route(), vm)
        if vm != self.vm:
            self.vm, self.changed_at = vm, self.clock.now()

    def _vm_route(self) -> Route:
        return Route(Pin.VM, False, self._vm_largest, VM_LIMIT_A)

    def _zero_ties(self) -> frozenset[Relay]:
        """A power pin is held at 0 V by the chip's own FETs, and a relay would take their current."""
        return frozenset() if self.part.vm_is_power_pin else frozenset({Relay.VM_TO_VSS})
