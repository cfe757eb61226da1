"""With an empty socket: drive each pin a little, and see on the scope where it arrives.

Until the sources are known to be on their own pins, nothing goes over 0.2 V, which any chip bears on any pin.
"""

from collections.abc import Callable, Iterator
from math import inf

from ...instruments.clock import Clock
from ...instruments.rig.power_path import SUPPLY_V, WATCHING_A
from ...instruments.rig.rig import Rig
from ...instruments.rig.source_figures import USUAL_VM_RANGE_V
from ...instruments.roles import Instruments, Smu
from ...instruments.wiring import CHANNELS, LEAKAGE_AT_V, LIFT_PROBES, PROBE_OHMS, SMU_TO, Pin, Relay
from ...limits import Part, Ratings
from ...limits.quantities import quantity
from .finding import Finding, Status
from .fixture_proof import FINE_A, FixtureProof, charging_s
from .meter_proof import prove_meter
from .steady import limited, scope_levels, settled_amps

Seen = dict[int, float]  # by scope channel: what it shows, as a share of the level driven

GENTLE_V, WAKING_V, LIMIT_A = 0.2, 3.3, 100e-6
GENTLE_SWING = (-0.05, 0.29)
FOLLOWS = 0.06  # a 100× probe shows a tenth
RIGHT_RATIO = (0.75, 1.3)  # wide enough for a supply's error at 0.2 V, and for no other probe
SAGGED = 0.75  # of VDD, behind a shunt: lower than any error of the scope explains
TIE_A = 1e-3
TIE_OHMS, OPEN_OHMS = 20.0, 200e3  # more than a relay and its wires have; more than any R2


class WiringProof:
    """`findings` keeps what was found, even if a stop or a bench fault cuts `run` short."""

    def __init__(
        self, instruments: Instruments, clock: Clock, integrated: bool, stopping: Callable[[], bool]
    ) -> None:
        self.findings: list[Finding] = []
        self._instruments, self._integrated = instruments, integrated
        self._outputs = (Pin.P,) if integrated else (Pin.COUT, Pin.DOUT)
        self._rig = Rig(instruments, _any_part(False), clock, stopping)
        self._afresh = Rig(instruments, _any_part(False), clock, stopping)
        self._loaded = Rig(instruments, _any_part(True), clock, stopping)
        self._zero = dict.fromkeys(range(1, 5), 0.0)

    def run(self) -> None:
        """Each stage is safe only once those before it have found nothing wrong."""
        with self._rig:
            self._rig.power_up(0.0, LIMIT_A)
            self._zero = scope_levels(self._rig, GENTLE_SWING)
            for stage in (self._sources, self._socket, self._vm_alone, self._relays):
                if self._sound:
                    stage()
            self._rig.check()
        if self._sound:
            self._power_path()
        if self._sound:
            self.findings += FixtureProof(self._afresh, self._integrated).run()
        else:
            self._note("the rest", "not_proved", "Fix what is wrong, and check again.")

    @property
    def _sound(self) -> bool:
        return all(each.status != "problem" for each in self.findings)

    def _note(self, subject: str, status: Status, note: str) -> None:
        self.findings.append(Finding(subject, status, note))

    def _see(self, driven: Pin) -> Seen | None:
        """None if the pin's source is at its limit."""
        levels = scope_levels(self._rig, GENTLE_SWING)
        if self._rig.is_limiting(driven):
            return None
        shares = {channel: (volts - self._zero[channel]) / GENTLE_V for channel, volts in levels.items()}
        # Off the top of the screen, a level is known only to be too high.
        return {
            channel: inf if levels[channel] > GENTLE_SWING[1] else share
            for channel, share in shares.items()
            if abs(share) > FOLLOWS and not (self._integrated and channel == 3)  # that probe has no pin
        }

    def _see_forced(self, pin: Pin, *ties: Relay) -> Seen | None:
        self._rig.force(pin, GENTLE_V, LIMIT_A, *ties)
        return self._see(pin)

    def _sources(self) -> None:
        rig = self._rig
        rig.hold(vm=GENTLE_V)
        vm = self._see(Pin.VM)
        rig.hold(vm=0.0)
        self._hold_vdd(GENTLE_V)
        vdd = self._see(Pin.VDD)
        if vdd and vm and {1, 2} & {*vdd} == {2} and {1, 2} & {*vm} == {1}:
            return self._note("VDD and VM", "problem", self._which_swap())
        for pin, seen in ((Pin.VDD, vdd), (Pin.VM, vm)):
            # A chip's outputs follow these pins, so channels 3 and 4 wait until the socket is known empty.
            self._judge(pin, seen, ignored={3, 4} if seen and CHANNELS[pin] in seen else set())
        return None

    def _which_swap(self) -> str:
        if self._instruments.relays is None:
            return (
                "The sources are swapped, or else probes 1 and 2 are: without relays, these look the same. "
                "The vdd source and probe 1 belong on VDD."
            )
        if 1 in (self._see_forced(self._outputs[0]) or ()):
            return "The sources are swapped: the vm source is on VDD. Exchange their leads or addresses."
        return "Probes 1 and 2 are swapped. Put probe 1 on VDD and probe 2 on VM."

    def _socket(self) -> None:
        self._hold_vdd(WAKING_V)
        if sign := self._sign_of_life():
            advice = "Take it out, and check again. If the socket is empty, clean it and look for a short."
            self._note("socket", "problem", f"A chip is in the socket: {sign}. {advice}")
        else:
            self._note("socket", "ok", "Empty.")
        self._rig.hold(vm=0.0)
        if self._sound:
            self.findings += prove_meter(self._rig)
        self._hold_vdd(GENTLE_V)

    def _vm_alone(self) -> None:
        self._rig.hold(vm=GENTLE_V)
        if {3, 4} & {*((seen := self._see(Pin.VM)) or ())}:
            self._judge(Pin.VM, seen, ignored={1})
        self._rig.hold(vm=0.0)

    def _sign_of_life(self) -> str | None:
        rig = self._rig
        levels = scope_levels(rig, (-1.0, 5.5))
        draws = isinstance(self._instruments.vdd, Smu) and self._vdd_amps() > 1.5 * WAKING_V / PROBE_OHMS
        sags = rig.is_shunted and levels[CHANNELS[Pin.VDD]] < SAGGED * WAKING_V
        if draws or sags or rig.is_limiting(Pin.VDD):
            return "VDD draws more than its probe does"
        if high := [pin for pin in self._outputs if levels[CHANNELS[pin]] > WAKING_V / 2]:
            return f"{high[0]} is high"
        rig.hold(vm=USUAL_VM_RANGE_V)
        rig.wait(0.3)  # for an overcurrent to switch its pull-down on
        return "VM draws current" if abs(rig.amps(Pin.VM).value) > 5 * USUAL_VM_RANGE_V / PROBE_OHMS else None

    def _relays(self) -> None:
        if self._instruments.relays is None:
            self._note(
                "both swapped",
                "not_proved",
                "Without relays, the sources and probes 1 and 2 look right if both pairs are swapped.",
            )
            if not self._integrated:
                advice = "Trace probe 3 to COUT and probe 4 to DOUT by eye, then test a known good unit."
                self._note("COUT and DOUT", "not_proved", f"Without relays nothing can drive them. {advice}")
            return
        self._rig.float_vm()
        seen = {pin: self._see_forced(pin) for pin in self._outputs}
        if [{*(each or ())} - {1} for each in seen.values()] == [{4}, {3}]:
            swap = (
                "Probes 3 and 4 are swapped, or else relays 2 and 3 are. Probe 3 and relay 2 belong on COUT."
            )
            self._note("COUT and DOUT", "problem", swap)
        else:
            for pin in self._outputs:
                self._judge(pin, seen[pin], ignored={1})
        if self._sound:
            self._ties_and_lifts()

    def _ties_and_lifts(self) -> None:
        faults = [*self._faults_of_ties(), *self._faults_of_lifts()]
        for fault in faults:
            self._note("relays", "problem", fault)
        if not faults:
            self._note("relays", "ok", "They make their ties, and lift the probes.")
        if self._integrated:
            self._note("drain pad", "not_proved", "No probe is on it. Trace relay 5 to it by eye.")

    def _faults_of_ties(self) -> Iterator[str]:
        ohms = self._ohms_to_vss(Pin.VM, Relay.VM_TO_VSS)
        if ohms > OPEN_OHMS:
            yield _dead(Relay.VM_TO_VSS, "tie VM to VSS")
        elif ohms > TIE_OHMS:
            yield (
                f"Relay {Relay.VM_TO_VSS:d} ties VM to VSS through {quantity(ohms, 'Ω', 2)}. If that is R2, "
                "move the relay to its far end from the chip, beside the vm source. If not, check its wires."
            )
        if self._integrated and CHANNELS[Pin.VM] not in (self._see_forced(Pin.P, Relay.VM_TO_P) or ()):
            yield _dead(Relay.VM_TO_P, "join VM to P−")
        if self._integrated and self._see_forced(Pin.P, Relay.P_TO_VSS) is not None:
            yield _dead(Relay.P_TO_VSS, "tie P− to VSS")

    def _ohms_to_vss(self, pin: Pin, tie: Relay) -> float:
        self._rig.force(pin, GENTLE_V, TIE_A, tie)
        volts, amps = self._instruments.vm.measure_volts().value, self._instruments.vm.measure_amps().value
        return volts / amps if amps > 0 else inf

    def _faults_of_lifts(self) -> Iterator[str]:
        """A lifted probe shows only hum, so the current tells. It falls by the probe's, whatever leaks."""
        pins = [Pin.VM, *self._outputs]
        if isinstance(self._instruments.vdd, Smu):
            pins.append(Pin.VDD)
        with_probe = {pin: self._gentle_amps(pin) for pin in pins}
        with self._rig.probes_lifted():
            without = {pin: self._gentle_amps(pin) for pin in pins}
        for pin in pins:
            if with_probe[pin] - without[pin] < GENTLE_V / PROBE_OHMS / 2:
                yield _dead(LIFT_PROBES[CHANNELS[pin] - 1], f"lift probe {CHANNELS[pin]}")

    def _gentle_amps(self, pin: Pin) -> float:
        if pin == Pin.VDD:
            return self._vdd_amps()
        self._rig.force(pin, GENTLE_V, FINE_A)
        return settled_amps(self._rig, self._instruments.vm).value

    def _vdd_amps(self) -> float:
        smu = self._instruments.vdd
        assert isinstance(smu, Smu)
        if settled_amps(self._rig, smu).value > FINE_A / 2:
            return smu.measure_amps().value
        with limited(smu, FINE_A, LIMIT_A):
            return settled_amps(self._rig, smu).value

    def _hold_vdd(self, volts: float) -> None:
        step = volts - self._rig.vdd
        self._rig.hold(vdd=volts)
        self._rig.wait(charging_s(self._instruments.fixture, step, LIMIT_A))

    def _judge(self, pin: Pin, seen: Seen | None, ignored: set[int]) -> None:
        own, source = CHANNELS[pin], "vdd" if pin == Pin.VDD else "vm"
        relay = f", relay {SMU_TO[pin]:d}" if self._instruments.relays and pin in SMU_TO else ""
        look = f"Check the probe{relay} and the {source} source's leads."
        others = " and ".join(map(str, sorted({*(seen or ())} - ignored - {own})))
        if seen is None:
            fault = (
                f"{pin} is shorted. Take out any chip, and look for a bridge or a relay that is stuck closed."
            )
        elif own not in seen and others:
            fault = f"{pin} shows on probe {others}, not on probe {own}. {look}"
        elif own not in seen:
            fault = f"Probe {own} is off {pin}, or no level gets there. {look}"
            if terminals := getattr(self._rig.source(pin), "terminals", None):
                fault += f" Its {terminals} terminals are in use. Set terminals in the bench file."
            if pin == Pin.VDD and self._rig.is_shunted:
                fault += " Behind the shunt, a short looks the same: take out any chip."
            if pin == Pin.DOUT:
                fault += " For a socket with built-in FETs, name its part: tripbench bench check PART."
        elif others:
            fault = f"{pin} also shows on probe {others}. Look for a bridge, or a relay that is stuck closed."
        else:
            fault = _wrong_ratio(own, seen[own])
        self._note(
            pin, "problem" if fault else "ok", fault or f"The {source} source reaches probe {own}, at 10×."
        )

    def _power_path(self) -> None:
        subject, rig = "supply and load", self._loaded
        if not self._integrated or not self._instruments.load:
            if self._instruments.load:
                self._note(subject, "not_proved", "Fit the socket for built-in FETs, and name its part.")
            elif self._integrated and not self._instruments.relays:
                self._note(Pin.P, "not_proved", "Nothing on this bench can drive it.")
            return
        with rig:
            rig.power_up(WAKING_V, LIMIT_A)
            rig.stiffen_vdd()
            rig.start_power_path()
            amps, volts = rig.power_path.amps().value, scope_levels(rig, (-0.5, 2.5))[CHANNELS[Pin.P]]
            rig.check()
        if amps > WATCHING_A / 2:
            self._note(
                subject, "problem", "Current flows with no chip: P− is shorted to GND. Look for a bridge."
            )
        elif volts / SUPPLY_V < FOLLOWS:
            advice = "Check the probe, supply + through the load to P−, and supply − to GND."
            self._note(subject, "problem", f"The supply does not reach probe 4 on P−. {advice}")
        elif fault := _wrong_ratio(CHANNELS[Pin.P], volts / SUPPLY_V):
            self._note(subject, "problem", fault)
        else:
            self._note(subject, "ok", "The supply reaches probe 4 on P− through the load.")
            self._note("Kelvin leads", "not_proved", "No current flows without a chip. Trace them by eye.")


def _dead(relay: Relay, job: str) -> str:
    return f"Relay {relay:d} does not {job}. Check its wires."


def _wrong_ratio(channel: int, share: float) -> str | None:
    if share > RIGHT_RATIO[1]:
        return f"Probe {channel} has the wrong ratio: it reads far too high. Slide its switch from 1× to 10×."
    if share < 0:
        return f"Probe {channel} reads a negative level. Check the polarity of the source's leads."
    if share < RIGHT_RATIO[0]:
        return f"Probe {channel} has the wrong ratio: it reads {share:.0%} of the level. Use a 10× probe."
    return None


def _any_part(integrated: bool) -> Part:
    """For the rig: the tightest ratings, and no parameters to measure."""
    ratings = Ratings(drain_volts=LEAKAGE_AT_V + 1, drain_amps=2 * WATCHING_A)
    return Part.model_construct(name="the wiring check", integrated=integrated, ratings=ratings, limits=())
