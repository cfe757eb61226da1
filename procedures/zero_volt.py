"""Charging a flat cell: the charger voltage that starts it, or the cell voltage that forbids it."""

from dataclasses import replace

from ..instruments.rig.source_figures import USUAL_VM_RANGE_V
from ..instruments.rig.trial import HIGH, LOW, Levels, State, Step
from ..instruments.wiring import Pin
from ..limits import Reading, Window
from ..limits.quantities import quantity
from .dut import Dut
from .findings import WrongStart
from .methods.search import Threshold, find_threshold
from .methods.timers import response_to, tripped_state
from .protections import OVERDISCHARGE, UNSTATED_DELAY_S
from .registry import Needs, measures

LEAST_V = 0.4  # through its noise and hum, a scope cannot tell COUT from a VM that is nearer to 0 V
DIODE_V = 0.7  # under this, a body diode and not the chip may be what holds the current back
RESOLUTION_V, SWEEP_STEP_V = (
    0.075,
    0.01,
)  # datasheets give these levels only a limit, far from the usual value
USUAL_DELAY_S = 0.002  # this circuit has no timer
CHARGER_OFF = Step(Levels(0.0), 0.005, watched=False)  # which ends 0 V charging
ABOVE_V = 0.1  # over its window, where the search for the inhibit begins


@measures("zero_volt_charge_start", if_integrated=(Needs.RELAYS,))
def zero_volt_charge_start(dut: Dut) -> Reading:
    """With VDD at 0 V and VM going negative, the VDD − VM at which COUT rises from VM."""
    id, integrated = "zero_volt_charge_start", dut.part.integrated
    lowest, highest = dut.part[id].in_force(dut.temperature_c)
    levels = Levels(0.0, -LEAST_V)
    way = (CHARGER_OFF,) if integrated else (CHARGER_OFF, Step(levels, UNSTATED_DELAY_S))
    start = State("flat", {} if integrated else {Pin.COUT: LOW}, way, levels)
    strong = min(dut.expected(id)[1], USUAL_VM_RANGE_V)
    threshold = Threshold(
        start=start,
        pin=Pin.VM,
        farthest=-USUAL_VM_RANGE_V,
        output=Pin.COUT,
        moves_to=HIGH,
        window=(-strong, -LEAST_V),
        limits=Window(highest and -highest, lowest and -lowest),
        resolution=RESOLUTION_V,
        sweep_step=SWEEP_STEP_V,
        delay=lambda: response_to(
            dut,
            start,
            Pin.COUT,
            HIGH,
            Pin.VM,
            (-strong, -USUAL_VM_RANGE_V),
            (CHARGER_OFF,),
            through_fets=integrated,
        ),
        usual_delay_s=USUAL_DELAY_S,
        way_back=(CHARGER_OFF,),
        through_fets=integrated,
    )
    try:
        reading = find_threshold(dut, threshold)
    except WrongStart:
        return Reading(
            LEAST_V, 0.0, "at_most", note="COUT was high at the smallest charger voltage that shows it."
        )
    if reading.value is None:
        return replace(reading, note=f"It does not charge a flat cell: {reading.note}")
    volts = -reading.value
    reading = replace(reading, value=volts, bound=None, note="")
    if integrated and volts < DIODE_V:
        note = f"Current flowed from {quantity(volts, 'V', 2)}, which is no more than a body diode needs."
        reading = replace(reading, bound="at_most", note=note)
    return reading.plus("VDD at 0 V", dut.rig.instruments.vdd.accuracy.reading(0.0).u)


@measures("zero_volt_charge_inhibit", if_integrated=(Needs.RELAYS,))
def zero_volt_charge_inhibit(dut: Dut) -> Reading:
    """With VM at −2 V and VDD coming down, the VDD at which COUT falls."""
    id, integrated = "zero_volt_charge_inhibit", dut.part.integrated
    origin = round(max(dut.part.ratings.operating_min, dut.expected(id)[1] + ABOVE_V), 3)
    levels = Levels(origin, max(dut.part[id].vm or -USUAL_VM_RANGE_V, -USUAL_VM_RANGE_V))
    # Outside overdischarge, the charger would look like a charge overcurrent.
    before = tripped_state(dut, OVERDISCHARGE) if OVERDISCHARGE.detect in dut.part else dut.normal_state()
    way = Step(Levels(origin), dut.release_deadline_s)
    outputs = {} if integrated else {**before.outputs, Pin.COUT: HIGH}
    start = State("overdischarge", outputs, (way,), levels, before)
    threshold = Threshold(
        start=start,
        pin=Pin.VDD,
        farthest=0.0,
        output=Pin.COUT,
        moves_to=LOW,
        window=dut.expected(id),
        limits=dut.part[id].in_force(dut.temperature_c),
        resolution=RESOLUTION_V,
        sweep_step=SWEEP_STEP_V,
        delay=lambda: response_to(dut, start, Pin.COUT, LOW, Pin.VDD, (0.0,), through_fets=integrated),
        usual_delay_s=USUAL_DELAY_S,
        through_fets=integrated,
    )
    return find_threshold(dut, threshold)
