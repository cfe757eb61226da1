"""The socket board: where the probes and the VM source really go, and what its relays join."""

from collections import deque
from collections.abc import Iterator
from math import inf

from ...wiring import (
    CHANNELS,
    LEAKAGE_ALLOWED_A,
    LEAKAGE_AT_V,
    LIFT_PROBES,
    SHUNT_TOLERANCE,
    SMU_TO,
    Fixture,
    Pin,
    Relay,
)
from ..world import World
from .circuit import GROUND, Branch, capacitor
from .nodal import INSULATION_OHMS

SMU_NODE = "VM source"  # the common side of the relays that move it
SHUNT_NODE = "VDD source"  # the supply's side of the shunt
RELAY_OHMS = 0.2
PINS, NODES = 4, 7  # of one socket, other than VSS; and with two terminals and the VM source's lead
STEADY_LEAK_V = 0.1  # above this, `leakage_amps` does not depend on the level
LEAKAGE_MARGIN = 1.05  # for the uncertainty of measuring it
SHUNT_DOUBT_A = 6e-9  # that a shunt and a meter add to it, since they read no finer
PROBE_MOVES_KEPT = 200  # far more than are made between a capture and its fetch
# The load's current passes through the socket's contacts. The SMUs are on the second pair of pins.
P_FORCE, GROUND_FORCE = "P− force", "GND force"


class Board:
    def __init__(self, contact_ohms: tuple[float, float], world: World) -> None:
        self._world = world
        self.integrated = False
        # Where the sources and relays land: on the pins, or on the far ends of R1 and R2.
        self.vdd_terminal = "VDD terminal" if world.vdd_ohms else Pin.VDD
        self.vm_terminal = "VM terminal" if world.vm_ohms else Pin.VM
        self.vdd_source = self.vdd_terminal
        self.shunt: Branch | None = None
        self._marked_ohms = 0.0  # of the shunt
        self.closed: set[int] = set()
        self.stuck: dict[int, bool] = {}  # relays that stay closed (True) or open, whatever the card says
        self.joins: dict[Relay, tuple[str, str]] = {relay: (SMU_NODE, pin) for pin, relay in SMU_TO.items()}
        self.joins |= {
            Relay.SMU_TO_VM: (SMU_NODE, self.vm_terminal),
            Relay.VM_TO_VSS: (self.vm_terminal, GROUND),
            Relay.VM_TO_P: (self.vm_terminal, Pin.P),
            Relay.P_TO_VSS: (Pin.P, GROUND),
        }
        self.probes: dict[int, str] = {channel: pin for pin, channel in CHANNELS.items() if pin != Pin.P}
        self._probed_until: deque[tuple[float, dict[int, str]]] = deque(maxlen=PROBE_MOVES_KEPT)
        self.probe_ratios = dict.fromkeys(self.probes, 10.0)
        self._fixed = [
            Branch(P_FORCE, Pin.P, contact_ohms[0]),
            Branch(GROUND_FORCE, GROUND, contact_ohms[1]),
            *self._application_circuit(),
            *self._leaks(),
        ]

    def fit_shunt(self, marked_ohms: float, error: float) -> None:
        """Before the VDD source is wired. The error is a share of the tolerance."""
        self.vdd_source, self._marked_ohms = SHUNT_NODE, marked_ohms
        self.shunt = Branch(SHUNT_NODE, self.vdd_terminal, marked_ohms * (1 + SHUNT_TOLERANCE * error))
        self.joins[Relay.BYPASS_SHUNT] = (SHUNT_NODE, self.vdd_terminal)

    @property
    def declared(self) -> Fixture:
        """What its user would write under `[fixture]`, after `bench check` has measured the leakage."""
        world = self._world
        siemens = NODES / INSULATION_OHMS + PINS / (world.leakage_ohms or inf)
        leakage = float(f"{LEAKAGE_MARGIN * (LEAKAGE_AT_V * siemens + world.leakage_amps):.3g}")
        if self.shunt:
            leakage = float(f"{leakage + SHUNT_DOUBT_A:.3g}")
        if world.leakage_undeclared:
            leakage = max(leakage, LEAKAGE_ALLOWED_A)
        return Fixture(world.vdd_ohms, world.vm_ohms, world.vdd_farads, leakage, self._marked_ohms)

    def probed(self, channel: int) -> str:
        """The node under a scope channel's probe."""
        if self._conducts(LIFT_PROBES[channel - 1]):
            return "lifted probes"
        return P_FORCE if self.integrated and self.probes[channel] == Pin.DOUT else self.probes[channel]

    def note_probes(self, now: float) -> None:
        """Before a probe's relay moves. A scope's samples are worked out later, when they are fetched."""
        self._probed_until.append((now, {channel: self.probed(channel) for channel in self.probes}))

    def probed_between(self, channel: int, begin: float, end: float) -> Iterator[tuple[str, float, float]]:
        """Each node that the probe was on, from when and until when."""
        for until, nodes in self._probed_until:
            if until > begin:
                yield nodes[channel], begin, min(until, end)
                if until >= end:
                    return
                begin = until
        yield self.probed(channel), begin, end

    def branches(self) -> Iterator[Branch]:
        yield from self._fixed
        if self.shunt:
            yield self.shunt
        for relay, ends in self.joins.items():
            if self._conducts(relay):
                yield Branch(*ends, RELAY_OHMS, is_contact=True)

    def _application_circuit(self) -> Iterator[Branch]:
        if self._world.vdd_ohms:
            yield Branch(self.vdd_terminal, Pin.VDD, self._world.vdd_ohms)
        if self._world.vm_ohms:
            yield Branch(self.vm_terminal, Pin.VM, self._world.vm_ohms)
        if self._world.vdd_farads:
            yield capacitor(Pin.VDD, self._world.vdd_farads)

    def _leaks(self) -> Iterator[Branch]:
        if ohms := self._world.leakage_ohms:
            yield from (Branch(pin, GROUND, ohms) for pin in Pin)
        if amps := self._world.leakage_amps:
            yield Branch(Pin.VDD, GROUND, STEADY_LEAK_V / amps, low=-amps, high=amps)

    def _conducts(self, relay: int) -> bool:
        return self.stuck.get(relay, relay in self.closed)
