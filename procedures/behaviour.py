"""What a datasheet says in words. Each check tells what was expected and what was seen."""

from dataclasses import replace

from ..instruments.rig.ratings import approach, highest_vm_step
from ..instruments.rig.source_figures import USUAL_VM_RANGE_V
from ..instruments.rig.trial import HIGH, LOW, Levels, Resistor, State, Step, Trial
from ..instruments.rig.trial_record import Record
from ..instruments.wiring import PROBE_OHMS, Pin
from ..limits import Reading
from ..limits.implied import highest_release
from ..limits.quantities import quantity
from .dut import Dut
from .findings import Blocked, Unmeasurable
from .methods.bracket import patience_for
from .methods.edges import trips_in
from .methods.restarts import timer_restart
from .methods.staircase import quickest_trip_s, too_slow_for
from .methods.timers import release_of, release_patience, timer_of, tripped_state
from .methods.tripping import SAMPLES, SAMPLING_S
from .protections import (
    CHARGE_OVERCURRENT,
    DISCHARGE_OVERCURRENT,
    OVERCHARGE,
    OVERDISCHARGE,
    SHORT,
    UNSTATED_DELAY_S,
    Protection,
    overloads_of,
)
from .registry import Needs, measures
from .statics import overcurrent_episode, pulldown_episode, resistance

NO_HYSTERESIS = Reading(note="The hysteresis is too small to show this.")
LEAST_HYSTERESIS_V = 0.02  # between the two windows, to leave a level that is in neither
UNDER_DETECT_V = 0.05  # a VDD that is clearly under the overcharge window
OVER_DETECT_V = 0.025  # and one that is clearly over this unit's overdischarge threshold
BEYOND_V = 0.1  # a VM that is clearly a charger or a load, beyond the threshold for it
NO_LOAD_V = 0.02  # an overshoot of VM that no chip takes for a load
NEAR = 0.005  # of a level: an overshoot that is too small to matter
WEAKEST_PULLDOWN_OHMS = PROBE_OHMS / 5  # any weaker, and it may be the probe that releases the chip
STRONG_CHARGER_V = -1.1  # under the charger level of most parts that print one
SAME_TIMER = 1.5  # times: how far one timer's delay may move between two conditions
FLAT_CHARGER_V = -0.9  # enough to drive a current through a body diode


@measures("charger_holds_overcharge")
def charger_holds_overcharge(dut: Dut) -> Reading:
    """With a charger attached, overcharge does not end even under the release voltage."""
    if _inside_overcharge_hysteresis(dut) is None:
        return NO_HYSTERESIS
    chargers = _chargers(dut)
    held, charger = any(holds_overcharge(dut, each) for each in chargers), _v(chargers[-1])
    listed = any(each.id == "charger_holds_overcharge" for each in dut.part.limits)
    if not (held or listed or CHARGE_OVERCURRENT.detect in dut.part):  # of such parts, only some promise it
        return Reading(
            note=f"COUT rose with a charger (VM {charger}). List this check in the table to judge it."
        )
    return _seen(held, f"COUT to stay low at VDD {_v(dut.rest)} with a charger (VM {charger})", "it rose")


@measures("load_releases_overcharge")
def load_releases_overcharge(dut: Dut) -> Reading:
    """With a load attached, overcharge ends as soon as VDD is under the detect voltage."""
    if (vdd := _inside_overcharge_hysteresis(dut)) is None:
        return NO_HYSTERESIS
    start = tripped_state(dut, OVERCHARGE).at(vdd)
    # The first try does not wait for the overcurrent threshold. A unit with a high one needs a larger load.
    load = _load_over(dut, dut.known(DISCHARGE_OVERCURRENT.detect))
    released = _released_by(dut, OVERCHARGE, start, load)
    if not released and (higher := _load_over(dut, dut.located(DISCHARGE_OVERCURRENT.detect))) > load:
        load, released = higher, _released_by(dut, OVERCHARGE, start, higher)
    return _seen(released, f"COUT to rise at VDD {_v(vdd)} with a load (VM {_v(load)})", "it stayed low")


@measures("charger_releases_overdischarge")
def charger_releases_overdischarge(dut: Dut) -> Reading:
    """With a charger attached, overdischarge ends as soon as VDD is over the detect voltage."""
    if OVERDISCHARGE.release not in dut.part:
        return NO_HYSTERESIS
    detect, release = dut.value(OVERDISCHARGE.detect), dut.value(OVERDISCHARGE.release)
    source = dut.rig.source(Pin.VDD)
    doubt = dut.known(OVERDISCHARGE.detect)[1] - detect + source.accuracy.at(detect) + source.step
    if release - detect < max(3 * doubt, LEAST_HYSTERESIS_V + doubt):
        return NO_HYSTERESIS
    vdd = round(detect + min((release - detect) / 2, OVER_DETECT_V + doubt), 3)
    start = tripped_state(dut, OVERDISCHARGE).at(vdd)
    chargers = _chargers(dut)
    released = any(_released_by(dut, OVERDISCHARGE, start, each) for each in chargers)
    return _seen(
        released, f"DOUT to rise at VDD {_v(vdd)} with a charger (VM {_v(chargers[-1])})", "it stayed low"
    )


@measures("overdischarge_recovery")
def overdischarge_recovery(dut: Dut) -> Reading:
    """With VM floating and VDD back over the release voltage, it recovers by itself or stays asleep."""
    start, recovers = tripped_state(dut, OVERDISCHARGE), dut.part.recovery == "self"
    asleep_s = max(2 * UNSTATED_DELAY_S, release_patience(dut, OVERDISCHARGE))
    step = Step(Levels(dut.rest, None), dut.release_deadline_s if recovers else asleep_s)
    trial = Trial(start.at(start.levels.vdd, None), (step,), Pin.DOUT, HIGH)
    if dut.part.overcurrent_released_by == "charger" and overloads_of(dut.part):
        # With no FET to bring it down, VM is still high when DOUT rises. So it trips, and stays tripped.
        record = dut.run(replace(trial, fleeting_s=quickest_trip_s(dut)))
        recovered = bool(record.output.edges)
        if record.may_hide_a_blink and not recovered:
            raise too_slow_for(Pin.DOUT)
    else:
        recovered = dut.run(trial).output.ended_high
    seen = "it recovered by itself" if recovered else "it stayed asleep"
    if not dut.part["overdischarge_recovery"].judged:
        return Reading(note=f"With VM floating at VDD {_v(dut.rest)}, {seen}.")
    expected = (
        f"it to {'recover by itself' if recovers else 'stay asleep'} at VDD {_v(dut.rest)} with VM floating"
    )
    return _seen(recovered == recovers, expected, seen)


@measures("overcurrent_recovery")
def overcurrent_recovery(dut: Dut) -> Reading:
    """Once the load is gone, the chip pulls VM down itself, and overcurrent or a short ends.

    A part that only a charger releases must not: DOUT stays low until VM is taken to 0 V from outside.
    """
    for protection in (each for each in (DISCHARGE_OVERCURRENT, SHORT) if each.detect in dut.part):
        if dut.part.overcurrent_released_by == "charger":
            if (reading := _waits_for_a_charger(dut, protection)).ok:
                continue
            return reading
        if protection == SHORT:
            short, step = dut.located(SHORT.detect)[1], timer_of(dut, SHORT).step
            record = overcurrent_episode(
                dut, SHORT, step.vdd, min(step.end, max(USUAL_VM_RANGE_V, round(short + BEYOND_V, 3)))
            )
        else:
            record = pulldown_episode(dut)
        expected = f"DOUT to rise once the load of a {protection.words} was gone"
        pulldown = resistance(record.probed)
        if pulldown.bound or (pulldown.value or 0.0) > WEAKEST_PULLDOWN_OHMS:
            return _seen(False, expected, "nothing inside pulls VM down")
        if not record.output.ended_high:
            return _seen(False, expected, "it stayed low")
    return Reading(ok=True)


@measures("abnormal_charge_current")
def abnormal_charge_current(dut: Dut) -> Reading:
    """In the normal state, a VM under the charger level drops COUT after the overcharge delay, for a time."""
    limit, delay = dut.part["abnormal_charge_current"], timer_of(dut, OVERCHARGE).delay
    vm = min(
        limit.vm or limit.step_to or STRONG_CHARGER_V, _charger(dut) if "charger_detect" in dut.part else 0.0
    )
    start, step = dut.normal_state(dut.vdd_for(limit.id)), f"a step of VM to {_v(vm)}"
    pulse = Step(start.levels.but(Pin.VM, vm), SAME_TIMER * delay.late)
    steps = pulse, Step(start.levels, release_patience(dut, OVERCHARGE))
    trips = trips_in(dut.run(Trial(start, steps, Pin.COUT, resolution_s=delay.middle / SAMPLES)))
    took = trips[0].fell.at.after(trips[0].began) if trips else None
    if took is None or took.late < delay.early / SAME_TIMER:
        expected = f"COUT to fall about {quantity(delay.middle, 's', 2)} after {step}"
        return _seen(
            False, expected, f"it fell after {quantity(took.middle, 's', 2)}" if took else "it stayed high"
        )
    if trips[0].rose:
        return Reading(ok=True)
    steps = replace(pulse, watched=False), Step(start.levels, dut.release_deadline_s, until=HIGH)
    released = dut.run(Trial(start, steps, Pin.COUT)).output.ended_high
    return _seen(released, f"COUT to rise again after {step}", "it stayed low")


@measures("timer_restarts")
def timer_restarts(dut: Dut) -> Reading:
    """Pulses that are each shorter than the delay do not trip it."""
    return timer_restart(dut)


@measures("minimum_supply", if_integrated=(Needs.RELAYS,))
def minimum_supply(dut: Dut) -> Reading:
    """At the lowest operating voltage, DOUT is low and COUT is high."""
    vdd, tripped = dut.part.ratings.operating_min, tripped_state(dut, OVERDISCHARGE)
    hold = Step(Levels(vdd), UNSTATED_DELAY_S)
    dout = dut.run(Trial(tripped.at(vdd), (hold,), Pin.DOUT)).output.ended_high
    if dut.part.integrated:  # the discharge FET hides the charge FET from the load, but not from a charger
        trial = Trial(tripped.at(vdd), (Step(Levels(vdd, FLAT_CHARGER_V)),), Pin.COUT, through_fets=True)
    else:
        trial = Trial(tripped.at(vdd), (hold,), Pin.COUT)
    cout = dut.run(trial).output.ended_high
    seen = f"DOUT was {'high' if dout else 'low'} and COUT {'high' if cout else 'low'}"
    return _seen(cout and not dout, f"DOUT low and COUT high at VDD {_v(vdd)}", seen)


def holds_overcharge(dut: Dut, vm: float) -> bool:
    """Whether this VM keeps it in overcharge at a VDD that would otherwise release it."""
    if release_of(dut, OVERCHARGE) is None:
        raise Blocked("Overcharge does not end even with no charger.")
    start, patience_s = tripped_state(dut, OVERCHARGE), release_patience(dut, OVERCHARGE)
    if (vdd := _inside_overcharge_hysteresis(dut)) is None:
        if dut.part.vm_is_power_pin:
            raise Unmeasurable("On a power pin, a charger shows only inside a clear overcharge hysteresis.")
        # Only a scope can see COUT rise for the moment before charge overcurrent pulls it down again.
        start = start.at(start.levels.vdd, vm)
        steps = Step(Levels(dut.rest, vm), patience_s), Step(start.levels, patience_s)
        return not dut.run(Trial(start, steps, Pin.COUT, resolution_s=patience_s / SAMPLES)).output.edges
    steps = (
        *(Step(start.levels.but(Pin.VM, each), watched=False) for each in approach(0.0, vm, abs(vm) * NEAR)),
        Step(Levels(dut.rest, vm), patience_s, watched=False),
        # The chip must see VDD rise before the charger goes.
        Step(Levels(vdd, vm), SAMPLING_S, watched=False),
        *(Step(Levels(vdd, each), watched=False) for each in approach(vm, 0.0, NO_LOAD_V)),
        # Had it let go, COUT would be low from charge overcurrent, which ends with the charger.
        Step(Levels(vdd), release_patience(dut, CHARGE_OVERCURRENT), until=HIGH),
    )
    held = not dut.run(Trial(start, steps, Pin.COUT)).output.edges
    if not held and dut.located(OVERCHARGE.release)[1] >= vdd:  # then it would rise after any charger
        raise Blocked(f"Overcharge ends at VDD {_v(vdd)} even with no charger.", OVERCHARGE.release)
    return held


def _waits_for_a_charger(dut: Dut, protection: Protection) -> Reading:
    """The source cannot let go of VM without passing 0 V. So the current into VM shows where it would go."""
    timer = timer_of(dut, protection)
    start = dut.normal_state(timer.step.vdd)
    load = start.levels.but(Pin.VM, timer.step.end)
    if highest_release(dut.part, load.vdd):
        load = load._replace(vm=highest_vm_step(dut.part, load.vdd))
    steps = (
        Step(load, patience_for(timer.delay), until=LOW),
        Step(load, watched=False, probe=Resistor(Pin.VM)),
        Step(start.levels, dut.release_deadline_s, until=HIGH),
    )
    record = dut.run(Trial(start, steps, Pin.DOUT))
    expected = f"DOUT to stay low after a {protection.words} until a charger came"
    pulldown = resistance(record.probed)
    if not pulldown.bound and (pulldown.value or 0.0) < WEAKEST_PULLDOWN_OHMS:
        return _seen(False, expected, "it pulls VM down by itself")
    return _seen(record.output.ended_high, expected, "it stayed low with VM at 0 V too")


def _released_by(dut: Dut, protection: Protection, start: State, vm: float) -> bool:
    """VM is held as long as a release by VDD needs; and if that fails, as long as any release may."""
    vdd = start.levels.vdd
    for seconds in (release_patience(dut, protection), dut.release_deadline_s):
        steps = (
            Step(Levels(vdd), release_patience(dut, protection)),
            Step(Levels(vdd, vm), seconds, watched=False),
            Step(Levels(vdd), dut.release_deadline_s),
        )
        record = dut.run(Trial(start, steps, protection.output, HIGH))
        if _ended_in_first_step(record):
            note = f"{protection.output} rose at VDD {_v(vdd)} with VM still at 0 V."
            raise Blocked(note, protection.release)
        if record.output.ended_high:
            return True
    return False


def _ended_in_first_step(record: Record) -> bool:
    return len(record.steps) == 1


def _seen(ok: bool, expected: str, otherwise: str) -> Reading:
    return Reading(ok=ok, note="" if ok else f"Expected {expected}, but {otherwise}.")


def _inside_overcharge_hysteresis(dut: Dut) -> float | None:
    """A VDD just under the detect window and still over the release window."""
    if OVERCHARGE.release not in dut.part:
        return None
    release, detect = dut.expected(OVERCHARGE.release)[1], dut.expected(OVERCHARGE.detect)[0]
    if detect - release <= LEAST_HYSTERESIS_V:
        return None
    return round(max(detect - UNDER_DETECT_V, (release + detect) / 2), 3)


def _load_over(dut: Dut, threshold: tuple[float, float]) -> float:
    return round(max(dut.step(DISCHARGE_OVERCURRENT).end, threshold[1] + BEYOND_V), 3)


def _chargers(dut: Dut) -> list[float]:
    """A table with no charger level may leave one out that is lower than the charge overcurrent threshold."""
    usual = _charger(dut)
    return [usual] if "charger_detect" in dut.part or usual <= STRONG_CHARGER_V else [usual, STRONG_CHARGER_V]


def _charger(dut: Dut) -> float:
    """A VM that every good unit takes for a charger."""
    id = "charger_detect" if "charger_detect" in dut.part else CHARGE_OVERCURRENT.detect
    return round(max(min(dut.expected(id)[0], dut.known(id)[0]) - BEYOND_V, -USUAL_VM_RANGE_V), 3)


def _v(volts: float) -> str:
    return quantity(volts, "V", 3)
