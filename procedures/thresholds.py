"""The levels of VDD and VM at which each protection acts and lets go."""

from contextlib import suppress
from functools import partial

from ..instruments.rig.source_figures import USUAL_VM_RANGE_V
from ..instruments.rig.trial import HIGH, LOW
from ..instruments.span import Span
from ..instruments.wiring import Pin
from ..limits import Reading
from ..limits.quantities import quantity
from .behaviour import holds_overcharge
from .dut import Dut
from .findings import Blocked, Unmeasurable
from .methods.halving import find_by_halving
from .methods.head_start import blinks_unseen, starts_the_timer
from .methods.pulse_search import find_by_pulses
from .methods.search import Threshold, find_threshold
from .methods.timers import (
    BEYOND_REST_V,
    gap_for,
    release_of,
    response_to,
    time_with,
    timer_of,
    tripped_state,
)
from .methods.tripping import Timer
from .protections import (
    CHARGE_OVERCURRENT,
    DISCHARGE_OVERCURRENT,
    DISCHARGE_OVERCURRENT_2,
    OVERCHARGE,
    OVERDISCHARGE,
    SHORT,
    UNSTATED_DELAY_S,
    Protection,
    overloads_of,
)
from .registry import measures

# Half of each is about the error with which an SMU reads that pin back, so finer steps would gain little.
RESOLUTION_V = {Pin.VDD: 2.5e-3, Pin.VM: 1e-3}
CHARGER_LEVELS = 24  # across its window, which is wide and decides little
ROOMY_V = 0.05  # hysteresis in which another threshold can be measured
CLEAR_V = 0.1  # beyond its window: a VM that is clearly a charger
SAME_VDD_V = 0.1  # within this, a timer takes as long
WIDE_WINDOW_V = 0.2  # the plain sweep crosses a wider one in steps of 10 mV


@measures("overcharge_detect")
def overcharge_detect(dut: Dut) -> Reading:
    """With VM at 0 V, the lowest held VDD that makes COUT fall."""
    return _detect(dut, OVERCHARGE)


@measures("overcharge_release")
def overcharge_release(dut: Dut) -> Reading:
    """Then the highest that makes it rise."""
    return _release(dut, OVERCHARGE)


@measures("overcharge_hysteresis")
def overcharge_hysteresis(dut: Dut) -> Reading:
    """This unit's own detect level less its release level."""
    return _hysteresis(dut, OVERCHARGE)


@measures("overdischarge_detect")
def overdischarge_detect(dut: Dut) -> Reading:
    """With VM at 0 V, the highest held VDD that makes DOUT fall."""
    return _detect(dut, OVERDISCHARGE)


@measures("overdischarge_release")
def overdischarge_release(dut: Dut) -> Reading:
    """Then the lowest that makes it rise. VM at 0 V wakes a sleeping part, but is no charger."""
    return _release(dut, OVERDISCHARGE)


@measures("overdischarge_hysteresis")
def overdischarge_hysteresis(dut: Dut) -> Reading:
    """This unit's own release level less its detect level."""
    return _hysteresis(dut, OVERDISCHARGE)


@measures("overdischarge_release_open")
def overdischarge_release_open(dut: Dut) -> Reading:
    """With VM floating, the lowest held VDD that makes DOUT rise."""
    return _release(dut, OVERDISCHARGE, vm_open=True)


@measures("discharge_overcurrent_detect")
def discharge_overcurrent_detect(dut: Dut) -> Reading:
    """The smallest held positive VM that makes DOUT fall."""
    return _detect(dut, DISCHARGE_OVERCURRENT)


@measures("discharge_overcurrent_2_detect")
def discharge_overcurrent_2_detect(dut: Dut) -> Reading:
    """The smallest VM step after which DOUT falls clearly sooner than the first level's delay allows."""
    return find_by_pulses(dut, DISCHARGE_OVERCURRENT_2)


@measures("charge_overcurrent_detect")
def charge_overcurrent_detect(dut: Dut) -> Reading:
    """The smallest held negative VM that makes COUT fall."""
    return _detect(dut, CHARGE_OVERCURRENT)


@measures("short_detect")
def short_detect(dut: Dut) -> Reading:
    """The smallest VM step after which DOUT falls within half of the shortest delay of the level under it."""
    return find_by_pulses(dut, SHORT)


@measures("charger_detect")
def charger_detect(dut: Dut) -> Reading:
    """The VM under which a charger is seen: it releases overdischarge early, and holds overcharge."""
    id = "charger_detect"
    (low, high), limits = dut.expected(id), dut.part[id].in_force(dut.temperature_c)
    resolution = max(RESOLUTION_V[Pin.VDD], (high - low) / CHARGER_LEVELS)
    sweep_step = 10e-3 if high - low > WIDE_WINDOW_V else 1e-3
    if not dut.part.vm_is_power_pin and (vdd := _inside_overdischarge_hysteresis(dut)):
        start = tripped_state(dut, OVERDISCHARGE).at(vdd)
        chargers, by_vdd = (
            (max(low - CLEAR_V, -USUAL_VM_RANGE_V), -USUAL_VM_RANGE_V),
            timer_of(dut, OVERDISCHARGE).release,
        )
        threshold = Threshold(
            start=start,
            pin=Pin.VM,
            farthest=-USUAL_VM_RANGE_V,
            output=Pin.DOUT,
            moves_to=HIGH,
            window=(low, high),
            limits=limits,
            resolution=resolution,
            sweep_step=sweep_step,
            delay=lambda: response_to(dut, start, Pin.DOUT, HIGH, Pin.VM, chargers),
            usual_delay_s=by_vdd.late if by_vdd else UNSTATED_DELAY_S,
        )
        return find_threshold(dut, threshold)
    if OVERCHARGE.detect not in dut.part:
        raise Unmeasurable("With no hysteresis and no overcharge protection, nothing shows a charger.")
    # Each level comes from 0 V, as a charger does. A staircase would come from beyond any hysteresis.
    resolution = sweep_step if dut.method == "sweep" else resolution
    holds = partial(holds_overcharge, dut)
    reading = find_by_halving(dut, holds, -USUAL_VM_RANGE_V, (low, high), limits, resolution, sweep_step)
    return reading or Reading(ok=False, note=f"No VM as far as {-USUAL_VM_RANGE_V:g} V holds overcharge.")


def _detect(dut: Dut, protection: Protection) -> Reading:
    on_vdd, delay, id = protection.pin == Pin.VDD, protection.delay, protection.detect
    limits, resolution = dut.part[id].in_force(dut.temperature_c), RESOLUTION_V[protection.pin]
    timed = partial(_timer_where_sought, dut, protection)
    may_blink = not on_vdd and dut.rig.instruments.fixture.vm_ohms
    if may_blink and blinks_unseen(timer := timed(), dut.expected(id)):
        acts = partial(starts_the_timer, dut, timer)
        if reading := find_by_halving(
            dut, acts, timer.step.end, dut.expected(id), limits, resolution, resolution
        ):
            return reading
    threshold = Threshold(
        start=dut.normal_state(None if on_vdd else dut.vdd_for(protection.detect)),
        pin=protection.pin,
        farthest=max(
            dut.step(protection).end, dut.farthest(protection), key=lambda v: v * protection.direction
        ),
        output=protection.output,
        moves_to=LOW,
        window=dut.expected(protection.detect),
        limits=limits,
        resolution=resolution,
        delay=lambda: timed().delay,
        usual_delay_s=sum(dut.expected(delay)) / 2 if delay in dut.part else timed().delay.middle,
        longest_s=dut.longest(delay),
        recovery_s=lambda: gap_for(dut, protection),
        fleeting_s=release.early if may_blink and (release := timed().release) else None,
    )
    return find_threshold(dut, threshold)


def _timer_where_sought(dut: Dut, protection: Protection) -> Timer:
    """A table may state a threshold on VM at quite another VDD than its delay, which moves with VDD."""
    step, vdd = dut.step(protection), dut.vdd_for(protection.detect)
    if protection.pin == Pin.VDD or abs(step.vdd - vdd) <= SAME_VDD_V:
        return timer_of(dut, protection)
    return dut.once(("timer", protection, vdd), lambda: time_with(dut, protection, step._replace(vdd=vdd)))


def _hysteresis(dut: Dut, protection: Protection) -> Reading:
    dut.schedule.meanwhile(lambda: _begin(dut, protection.release))
    detect, release = dut.reading(protection.detect), dut.reading(protection.release)
    if detect.value is None or release.value is None:
        return Reading(ok=False, note=detect.note if detect.value is None else release.note)
    budget = {
        "detect level": (detect.uncertainty or 0.0) / 2,
        "release level": (release.uncertainty or 0.0) / 2,
    }
    note = f"It detects at {quantity(detect.value, 'V')}, and releases at {quantity(release.value, 'V')}."
    apart = protection.direction * (detect.value - release.value)
    return Reading.of(apart, budget, bound="at_most" if detect.bound or release.bound else None, note=note)


def _begin(dut: Dut, id: str) -> None:
    with suppress(Blocked, Unmeasurable):  # whoever wants its value will meet that
        dut.reading(id)


def _release(dut: Dut, protection: Protection, vm_open: bool = False) -> Reading:
    id = f"{protection.release}_open" if vm_open else protection.release
    farthest = round(dut.rest - protection.direction * BEYOND_REST_V, 3)
    if (release := release_of(dut, protection)) is None:
        note = f"{protection.output} did not rise with VDD as far as {quantity(farthest, 'V', 3)}."
        return Reading(ok=False, note=note)
    start = tripped_state(dut, protection)
    if vm_open:
        start, release = (
            start.at(start.levels.vdd, None),
            Span(release.early, release.late + _false_load_s(dut)),
        )
    threshold = Threshold(
        start=start,
        pin=Pin.VDD,
        farthest=farthest,
        output=protection.output,
        moves_to=HIGH,
        window=dut.expected(id),
        limits=dut.part[id].in_force(dut.temperature_c),
        resolution=RESOLUTION_V[Pin.VDD],
        delay=lambda: release,
        usual_delay_s=release.late,
    )
    return find_threshold(dut, threshold)


def _false_load_s(dut: Dut) -> float:
    """A floating VM is still high when overdischarge ends. The chip takes that for a load for this long."""
    if not (overloads := overloads_of(dut.part)):
        return 0.0
    timer = timer_of(dut, overloads[0])
    return timer.delay.late + (timer.release.late if timer.release else 0.0)


def _inside_overdischarge_hysteresis(dut: Dut) -> float | None:
    """A VDD at which only a charger releases overdischarge, if the table leaves room for one."""
    detect, release, hysteresis = OVERDISCHARGE.detect, OVERDISCHARGE.release, "overdischarge_hysteresis"
    if release in dut.part and dut.expected(release)[0] - dut.expected(detect)[1] >= ROOMY_V:
        return round((dut.located(detect)[1] + dut.located(release)[0]) / 2, 3)
    if hysteresis in dut.part and dut.expected(hysteresis)[0] >= ROOMY_V:  # but it moves with each unit
        return round((dut.value(detect) + dut.value(release)) / 2, 3)
    return None
