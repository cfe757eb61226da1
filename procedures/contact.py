"""The first thing done to any unit: at low current, is it there, the right way round, and in contact?

Nothing here gives a value, and the chip may be in no state at all. So this asks the rig's meters directly.
"""

from collections.abc import Callable
from math import inf

from ..instruments.errors import BenchError
from ..instruments.rig.outputs import WHOLE_SWING
from ..instruments.rig.pins import QUICK
from ..instruments.rig.power_path import WATCHING_A
from ..instruments.rig.ratings import highest_vm_step
from ..instruments.rig.source_figures import USUAL_VM_RANGE_V
from ..instruments.rig.sources import VM_LIMIT_A
from ..instruments.rig.vdd_meter import amps_for, drop_across_shunt, is_starved
from ..instruments.roles import Smu
from ..instruments.wiring import PROBE_OHMS, Pin, Relay
from ..limits.quantities import quantity
from .dut import NEARBY_V, Dut
from .findings import Broken, NoContact, WrongSeat
from .protections import DISCHARGE_OVERCURRENT, OVERCHARGE, OVERDISCHARGE, SHORT

VDD_LIMIT_A = 100e-6
VM_CONDUCTS_A = 1e-6  # five times what the probe alone takes
ANY_TRIP_S = 0.3  # outlasts the overcurrent and overdischarge delays of any part that this one may really be
NEVER_TRIPS_V = 0.005
TEST_V, TEST_LIMIT_A = 0.25, 10e-6  # on an output that seems low: too little to upset it
OVER_A_PROBE = 1.3  # times a probe's current: more than its tolerance and the fixture's leakage explain
SCOPE_DOUBT_V = 0.5  # more than its errors on the whole swing
LOOKS = 3  # a slow timer may move an output between two of them
OUTPUTS = (Pin.COUT, Pin.DOUT)
BLAMED = {Pin.COUT: OVERCHARGE.detect, Pin.DOUT: OVERDISCHARGE.detect}
EMPTY = "The socket is empty, or VDD or VSS makes no contact. Seat a unit, and test again."


def power_up(dut: Dut) -> None:
    """Raises for a unit that is missing, reversed, shorted or not in contact."""
    dut.rig.power_up(dut.rest, _limit(dut))
    _check_supply(dut)
    dut.rig.stiffen_vdd()  # it is the right way round, so steps may charge a capacitor quickly
    # One that pulls VM down has started and is in contact, and its first trial shows the rest.
    if not _pulls_vm_down(dut):
        _check_outputs_and_vm(dut)


def check_contact(dut: Dut) -> None:
    """Before a failure is laid to the chip."""
    dut.power_cycle()
    _check_supply(dut)
    _check_outputs_and_vm(dut)
    if dut.rig.instruments.relays or dut.part.vm_is_power_pin:
        dut.power_cycle()
        _compare_witnesses(dut)
        dut.rig.hold(vdd=dut.step(OVERDISCHARGE).end if OVERDISCHARGE.detect in dut.part else dut.rest)
        dut.rig.wait(2 * dut.longest(OVERDISCHARGE.delay))  # until one output is low
        _compare_witnesses(dut)


def _check_supply(dut: Dut) -> None:
    rig = dut.rig
    if _within(dut, dut.release_deadline_s, lambda: not _vdd_is_held_back(dut)) and not _vm_is_overloaded(
        dut
    ):
        if _vdd_amps(dut, QUICK) < 2 * rig.vdd / PROBE_OHMS and not _is_there(dut):
            raise WrongSeat(EMPTY)  # before VM is raised over an open VDD
        return
    meter, shunt_ohms = rig.instruments.meter, rig.instruments.fixture.shunt_ohms
    volts = meter.read_volts().value if meter and shunt_ohms else rig.instruments.vdd.measure_volts().value
    given = min(VDD_LIMIT_A, (rig.vdd - volts) / shunt_ohms) if rig.is_shunted else VDD_LIMIT_A
    rig.drive_vm()
    if rig.amps(Pin.VM).value < -max(given / 2, VM_CONDUCTS_A):
        raise WrongSeat(
            "The part is reversed: current flows from VDD straight out of VM. Turn it round, and test again."
        )
    if _vdd_is_held_back(dut):
        if shunt_ohms:
            _rule_out_loose_leads(dut, volts)
        note = f"VDD is shorted: at the current limit it rose only to {quantity(volts, 'V', 2)}."
        raise Broken(note, "supply_current")


def _limit(dut: Dut) -> float:
    supply = dut.expected("supply_current")[1] if "supply_current" in dut.part else 0.0
    return max(VDD_LIMIT_A, 10 * supply)


def _vdd_is_held_back(dut: Dut) -> bool:
    """By the source's limit, or by the shunt that stands in for one."""
    if dut.rig.instruments.fixture.shunt_ohms:
        return is_starved(dut.rig, _limit(dut))
    return dut.rig.is_limiting(Pin.VDD)


def _rule_out_loose_leads(dut: Dut, volts: float) -> None:
    """A meter shows no level either, if its own lead or the supply's is off."""
    rig, meter = dut.rig, dut.rig.instruments.meter
    assert meter
    if rig.recorder.snapshot({Pin.VDD: WHOLE_SWING})[Pin.VDD].level() > volts + SCOPE_DOUBT_V:
        raise BenchError(
            "The scope shows a level on VDD, and the meter does not. Check the meter's leads, "
            "or run `tripbench bench check`."
        )
    if volts < 2 * meter.accuracy.offset:
        raise BenchError(
            "VDD stays at 0 V: the supply does not reach it, or it is shorted to VSS. "
            "Run `tripbench bench check`: if that passes, the unit is at fault."
        )


def _vdd_amps(dut: Dut, cycles: float = 1.0) -> float:
    """Into the chip and the probes. Infinite where the bench cannot tell."""
    rig = dut.rig
    if isinstance(rig.instruments.vdd, Smu):
        return rig.amps(Pin.VDD, cycles).value
    if not rig.instruments.fixture.shunt_ohms:
        return inf
    amps = amps_for(rig, drop_across_shunt(rig)).value
    if amps < rig.vdd / PROBE_OHMS / 2:
        raise BenchError(
            f"The shunt shows no current, not even that of probe 1. Check relay {Relay.BYPASS_SHUNT:d} and "
            "the meter's leads, or run `tripbench bench check`."
        )
    return amps


def _vm_is_overloaded(dut: Dut) -> bool:
    """The FETs behind a power pin take all that the source gives. Only a current out of that pin is wrong."""
    if not dut.part.vm_is_power_pin:
        return dut.rig.is_limiting(Pin.VM)
    dut.rig.outputs.by_meter(Pin.DOUT)
    return dut.rig.amps(Pin.VM, QUICK).value < -VDD_LIMIT_A / 2


def _check_outputs_and_vm(dut: Dut) -> None:
    """An open VM can keep DOUT low, so it is the first suspect."""
    low = _low_at_every_rest(dut)
    if dut.part.vm_is_power_pin and not low and dut.rig.outputs.by_meter(Pin.DOUT).high:
        return  # the current through its FETs came by VM
    if dut.part.has_drain_pad and not low and dut.rig.power_path.amps().value < WATCHING_A / 2:
        raise BenchError("No current flows into P−. Check the supply, the load and their leads.")
    if not _vm_conducts(dut):
        if not _is_there(dut):
            raise WrongSeat(EMPTY)
        raise NoContact(
            "VM makes no contact: no current flows in it in any state.", DISCHARGE_OVERCURRENT.detect
        )
    if low:
        dut.power_cycle()
        raise _stuck_low(dut, low[-1])


def _low_at_every_rest(dut: Dut) -> list[Pin]:
    """Another part, with other thresholds, may be in its normal state at a level nearby. It rests there."""
    usual = dut.rest
    for rest in (usual + NEARBY_V, usual - NEARBY_V, usual):
        if not _staying_low(dut):
            return []
        dut.rest = round(rest, 2)
        dut.power_cycle()
    return _staying_low(dut)


def _staying_low(dut: Dut) -> list[Pin]:
    """It is left alone between two looks, since on a power pin a look is a load that holds a release back."""
    if not _low_outputs(dut):
        return []
    dut.rig.wait(dut.release_deadline_s)
    return _low_outputs(dut)


def _pulls_vm_down(dut: Dut) -> bool:
    """Whether a load on VM trips it, and so brings out its pull-down, or else a pull-up."""
    rig = dut.rig
    protection = next((each for each in (SHORT, DISCHARGE_OVERCURRENT) if each.detect in dut.part), None)
    if protection is None:
        return False
    rig.drive_vm()
    rig.hold(vm=min(USUAL_VM_RANGE_V, highest_vm_step(dut.part, rig.vdd)))
    seconds = max(dut.longest(protection.delay), ANY_TRIP_S)
    conducts = _within(dut, seconds, lambda: abs(rig.amps(Pin.VM, QUICK).value) > VM_CONDUCTS_A)
    shorted = conducts and rig.instruments.vm.is_limiting()
    dead_short = shorted and rig.instruments.vm.measure_volts().value < NEVER_TRIPS_V
    rig.hold(vm=0.0)
    if dead_short:  # no pull-down, since this little would not have brought one out
        raise BenchError(
            "VM is shorted to VSS. Run `tripbench bench check`: if that passes, the unit is at fault."
        )
    if shorted:
        note = f"Its pull-down all but shorts VM: once tripped, it takes over {quantity(VM_LIMIT_A, 'A')}."
        raise Broken(note, "vm_pulldown", "release_impedance")
    return conducts


def _vm_conducts(dut: Dut) -> bool:
    """Whether a pull-down shows in overcurrent, or else a pull-up in overdischarge."""
    rig, part = dut.rig, dut.part
    if _pulls_vm_down(dut):
        return True
    on_vm = SHORT.detect in part or DISCHARGE_OVERCURRENT.detect in part
    rig.drive_vm()
    if OVERDISCHARGE.detect not in part:
        return not on_vm and _is_there(dut)  # nothing would show VM
    rig.hold(vdd=dut.step(OVERDISCHARGE).end)
    rig.hold(vdd=part.ratings.operating_min)
    rig.wait(max(dut.longest(OVERDISCHARGE.delay), ANY_TRIP_S))
    conducts = rig.amps(Pin.VM).value < -VM_CONDUCTS_A
    # Its only sign needs an overdischarge, which may never come.
    if not (conducts or on_vm or part.integrated):
        conducts = Pin.DOUT not in _low_outputs(dut)
    dut.power_cycle()
    return conducts


def _compare_witnesses(dut: Dut) -> None:
    """The scope and the SMU reach the outputs by different wires, so a fault in either shows."""
    outputs, differing = dut.rig.outputs, list(OUTPUTS)
    for _ in range(LOOKS):
        low = _low_outputs(dut)
        differing = [output for output in OUTPUTS if outputs.by_meter(output).high == (output in low)]
        if not differing:
            return
    raise BenchError(
        f"The scope and the VM source disagree about {outputs.pin_of(differing[0])}. "
        "Check its probe and its relay, or run `tripbench bench check`."
    )


def _stuck_low(dut: Dut, output: Pin) -> Exception:
    rig, pin = dut.rig, dut.rig.outputs.pin_of(output)
    rig.wait(dut.release_deadline_s)
    if dut.part.vm_is_power_pin:
        return Broken("A FET is open: no current flows from VM to VSS.", BLAMED[output])
    if rig.can_move_smu:
        high = rig.outputs.by_meter(output).high
        if dut.part.integrated and not high:  # the second P− pin has it from inside the chip
            fet = "discharge" if output == Pin.DOUT else "charge"
            return Broken(f"The {fet} FET is open: it never conducts.", BLAMED[output])
        if not dut.part.integrated and high:
            return BenchError(
                f"{pin} is high, but the scope shows it low. Check its probe, or run `tripbench bench check`."
            )
    if not dut.part.integrated and _is_held_low(dut, output):
        tried = f"{dut.rest - NEARBY_V:g} to {dut.rest + NEARBY_V:g} V"
        return Broken(f"{output} is stuck low: it never rises, at any VDD from {tried}.", BLAMED[output])
    if rig.can_move_smu:
        return NoContact(f"{pin} makes no contact.", BLAMED[output])
    return NoContact(
        f"{pin} makes no contact, or is stuck {'off' if dut.part.integrated else 'low'}.", BLAMED[output]
    )


def _is_held_low(dut: Dut, output: Pin) -> bool:
    """Whether the chip holds a pin low, rather than the probe alone."""
    rig = dut.rig
    if rig.can_move_smu:
        rig.force(output, TEST_V, TEST_LIMIT_A)
        held = rig.amps(output).value > OVER_A_PROBE * TEST_V / PROBE_OHMS
        rig.release_smu()
        return held
    if output == Pin.DOUT:
        return False
    rig.hold(vm=(vm := min(USUAL_VM_RANGE_V, rig.vdd)))  # a low COUT follows VM
    return rig.recorder.snapshot({output: (0.0, vm)})[output].level() > vm / 3


def _is_there(dut: Dut) -> bool:
    rig = dut.rig
    if rig.instruments.reads_vdd_current:
        return _vdd_amps(dut) > OVER_A_PROBE * rig.vdd / PROBE_OHMS
    return not dut.part.integrated and len(_low_outputs(dut)) < len(OUTPUTS)


def _low_outputs(dut: Dut) -> list[Pin]:
    return [output for output, seen in dut.rig.outputs.by_scope(*OUTPUTS).items() if not seen.high]


def _within(dut: Dut, seconds: float, comes_true: Callable[[], bool]) -> bool:
    deadline = dut.rig.clock.now() + seconds
    while True:
        asked = dut.rig.clock.now()
        if comes_true():
            return True
        if asked > deadline:
            return False
        dut.rig.wait(0)
