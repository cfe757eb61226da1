"""The chip as the circuit sees it: what each state connects between its pins."""

from collections.abc import Iterator, Mapping
from math import inf
from random import Random

from ....limits.conditions import delay_step, leakage_volts, vdd_for
from ....limits.implied import release_id, under_conditions
from ....limits.part import ROOM_C
from ...wiring import Pin
from ..circuit.circuit import GROUND, Branch, Circuit, diode
from ..world import World
from .logic import Logic
from .several_conditions import nearest, repeated
from .specimen import OUTPUT_AMPS, Specimen
from .states import OVERLOADS, State, is_pulled_up

TIMER_AMPS_AT_V = 4.5  # the world's `timer_amps` holds at this VDD, and is less below it
HARD_AMPS = 2e-3  # through a protection diode: more than a contact check needs
SINK_STEADY_V = 0.1  # above this, the current sink on VM does not depend on the level
BOND_OHMS = 0.01  # between two of the pins that are all VM
NO_LEAK_OHMS = 1e12

GATE_STEP_V = 1e-3  # a smaller change of VDD leaves the FETs as they are


class Chip:
    def __init__(
        self, specimen: Specimen, now: float = 0.0, temperature_c: float = ROOM_C, world: World | None = None
    ) -> None:
        self._world = world = world or World()
        specimen = specimen.living_in(world)
        self.specimen, self._part, self._fault = specimen, specimen.part, specimen.fault
        self.values = specimen.at(temperature_c)
        self._working = self.values  # as they hold at the pins' present levels
        self._repeated, self._conditions = repeated(self._part), ()
        random = Random(f"{specimen.seed}/{now}")
        self.logic = Logic(specimen, self.values, world, random, now)
        own = Random(specimen.seed)
        self._first_fet = own.choice(("charge", "discharge"))  # the worse of the two, or the broken one
        self._other_leaks = own.uniform(0.3, 1.0)
        self._gate_volts = 0.0
        # A pin that makes no contact has a node of its own.
        self._nodes = {pin: f"loose {pin}" if self._fault == f"open_{pin.lower()}" else pin for pin in Pin}
        if self._fault == "swapped_outputs":
            self._nodes |= {Pin.COUT: Pin.DOUT, Pin.DOUT: Pin.COUT}
        self.lags: Mapping[str, float] = dict.fromkeys((Pin.COUT, Pin.DOUT), world.output_edge_s)
        self._branches: list[Branch] = self._connect()

    def warm_to(self, temperature_c: float) -> None:
        """Follow with `circuit.settle()`."""
        self.values = self.specimen.at(temperature_c)
        self._take_values()

    def _take_values(self) -> None:
        table = self.specimen.part
        self._part = under_conditions(table, *self._conditions) if self._conditions else table
        self._working = self.values | {table[id].parameter: self.values[id] for id in self._conditions}
        self.logic.set_values(self._part, self._working)
        self._branches = self._connect()

    def branches(self) -> list[Branch]:
        return self._branches

    def observe(self, circuit: Circuit) -> None:
        self._check_ratings(circuit)
        vdd, vm = circuit.target(Pin.VDD), circuit.target(self._nodes[Pin.VM])
        conditions = tuple(nearest(self.specimen.part, ids, vdd, vm) for ids in self._repeated)
        if conditions != self._conditions:
            self._conditions = conditions
            self._take_values()
            circuit.later(0.0, lambda: None)
        if self._part.integrated and abs(circuit.target(Pin.VDD) - self._gate_volts) > GATE_STEP_V:
            self._gate_volts = circuit.target(Pin.VDD)
            self._branches = self._connect()
            circuit.later(0.0, lambda: None)  # settle again, with the FETs at their new gate voltage
        if self._fault != "reversed":
            self.logic.observe(
                circuit.now, circuit.signals[Pin.VDD].last, circuit.signals[self._nodes[Pin.VM]].last
            )

    def next_event(self) -> float:
        return self.logic.next_at

    def fire(self, circuit: Circuit) -> bool:
        before = self._condition()
        self.logic.fire(circuit.now)
        if changed := self._condition() != before:
            self._branches = self._connect()
        return changed

    @property
    def asleep(self) -> bool:
        return self.logic.state["discharge"] == State.OVERDISCHARGE and is_pulled_up(self.logic.above)

    def is_on(self, side: str) -> bool:
        """Whether the gate of the charge or the discharge FET is driven high."""
        pin = "cout" if side == "charge" else "dout"
        if self._fault in (f"{pin}_stuck_high", f"{pin}_stuck_low"):
            return self._fault.endswith("high")
        if self._fault in ("fet_shorted", "fet_open") and side == self._first_fet:
            return self._fault == "fet_shorted"
        return self.logic.state[side] in (State.NORMAL, State.ZERO_VOLT_CHARGE) and self.logic.dipping != side

    def _condition(self) -> object:
        return (*self.logic.state.values(), self.logic.dipping, self.asleep, self._draws_for_a_timer)

    @property
    def _draws_for_a_timer(self) -> bool:
        return self._world.timer_amps > 0 and self.logic.is_timing

    def _connect(self) -> list[Branch]:
        if self._fault == "reversed":  # its VM is now on the VDD contact, and the other way about
            return [diode(Pin.VDD, Pin.VM)]
        return [*self._inside(), *(self._fets() if self._part.integrated else self._outputs())]

    def _inside(self) -> Iterator[Branch]:
        vm, states = self._nodes[Pin.VM], self.logic.state.values()
        current = "sleep_current" if self.asleep else "supply_current"
        vdd = vdd_for(self._part, current)
        if self.asleep and (current not in self._part or self._part[current].vdd is None):
            vdd = delay_step(self._part, "overdischarge").end
        yield Branch(Pin.VDD, GROUND, 10.0 if self._fault == "supply_short" else vdd / self._working[current])
        if self._draws_for_a_timer:
            yield Branch(Pin.VDD, GROUND, TIMER_AMPS_AT_V / self._world.timer_amps)
        yield diode(vm, Pin.VDD)
        if State.OVERDISCHARGE in states or (State.STARTING in states and self.specimen.starts_low):
            yield Branch(vm, Pin.VDD, self._working["vm_pullup"])
        elif self.logic.state["discharge"] in OVERLOADS:
            yield self._in_overload(vm)
        elif State.CHARGE_OVERCURRENT in states and "vm_sink_current" not in self._part:
            yield Branch(vm, GROUND, self._pulldown())

    def _in_overload(self, vm: str) -> Branch:
        if self._part.overcurrent_released_by == "charger":
            return Branch(vm, Pin.VDD, self._working["vm_pullup"])
        if amps := self._working.get("vm_sink_current"):
            return Branch(vm, GROUND, SINK_STEADY_V / amps, low=-amps, high=amps)
        return Branch(vm, GROUND, self._pulldown())

    def _pulldown(self) -> float:
        values = self._working
        if "release_impedance" not in values or "vm_pulldown" in self._part or self._part.vm_is_power_pin:
            return values["vm_pulldown"]
        vdd = vdd_for(self._part, "release_impedance")
        if id := release_id(self._part, "discharge_overcurrent"):
            level = vdd - values[id] if id.endswith("_drop") else values[id]
        else:
            level = values["discharge_overcurrent_detect"] - self.logic.hysteresis_v
        return values["release_impedance"] * level / (vdd - level)

    def _outputs(self) -> Iterator[Branch]:
        for side, pin, low in (("charge", Pin.COUT, self._nodes[Pin.VM]), ("discharge", Pin.DOUT, GROUND)):
            rail, ends = (
                (Pin.VDD, ("high_drop", "pullup")) if self.is_on(side) else (low, ("low", "pulldown"))
            )
            level, resistance = (f"{pin.lower()}_{end}" for end in ends)
            if level in self._part:
                ohms = self._working[level] / (self._part[level].amps or OUTPUT_AMPS)
            else:
                ohms = self._working.get(resistance, self._working[level] / OUTPUT_AMPS)
            yield Branch(self._nodes[pin], rail, ohms)

    def _fets(self) -> Iterator[Branch]:
        if self._part.vm_is_power_pin:
            yield Branch(Pin.P, self._nodes[Pin.VM], BOND_OHMS)
        for side, source in (("charge", Pin.P), ("discharge", GROUND)):
            worse = side == self._first_fet
            leakage = (
                leakage_volts(self._part)
                / self._working["drain_leakage"]
                / (1 if worse else self._other_leaks)
            )
            if self._part.vm_is_power_pin:  # what its FETs leak is part of its sleep current
                leakage = NO_LEAK_OHMS
            yield Branch(Pin.DRAIN, source, self._on_resistance / 2 if self.is_on(side) else leakage)
            yield diode(source, Pin.DRAIN)
            yield diode(Pin.DRAIN, source, self._working["breakdown_voltage"] * (1 if worse else 1.03), 1.0)

    @property
    def _on_resistance(self) -> float:
        """Linear in 1 / VDD, through the values at the two gate voltages."""
        full = self._working["on_resistance"]
        if "on_resistance_low_gate" not in self._part:
            return full
        high, low = (1 / vdd_for(self._part, id) for id in ("on_resistance", "on_resistance_low_gate"))
        share = (1 / max(self._gate_volts, 1.5) - high) / (low - high) if low != high else 0.0
        return max(full / 10, full + share * (self._working["on_resistance_low_gate"] - full))

    def _check_ratings(self, circuit: Circuit) -> None:
        """Judged on the socket's contacts, wherever the bench holds them."""
        ratings, vdd = self._part.ratings, circuit.target(Pin.VDD)
        spans = {
            Pin.VDD: (ratings.vdd_min, ratings.vdd_max),
            Pin.VM: ratings.vm_span(vdd),
            self._nodes[Pin.COUT]: (vdd - ratings.vm_below_vdd, vdd + ratings.pin_above_vdd),
            self._nodes[Pin.DOUT]: (ratings.dout_min, vdd + ratings.pin_above_vdd),
            Pin.DRAIN: (-inf, ratings.drain_volts or inf),
        }
        for pin, (low, high) in spans.items():
            if pin in circuit.impedance and not low - 1e-6 <= circuit.target(pin) <= high + 1e-6:
                circuit.violated(f"{pin} went to {circuit.target(pin):.2f} V with VDD at {vdd:.2f} V")
        # A slow VDD may still be on its way when a quick VM gets there.
        early = circuit.target(Pin.VM) > circuit.volts(Pin.VDD) + ratings.pin_above_vdd + 1e-6
        if early and self._fault != "reversed" and circuit.impedance.get(Pin.VM, inf) < 100:
            circuit.violated("VM went above VDD before VDD had risen")
        for branch in self._branches:
            clamp = branch.high == 0 and Pin.VDD in branch[:2]
            most = HARD_AMPS if clamp else ratings.drain_amps if Pin.DRAIN in branch[:2] else None
            if most and abs(circuit.amps(branch)) > most:
                circuit.violated(f"{abs(circuit.amps(branch)):.3g} A flowed from {branch.a} to {branch.b}")
