"""Finding an overcurrent threshold where a trip at the threshold cannot be seen.

With a resistor fitted on VM, the chip's own pull-down takes the pin back over the threshold as soon as it
trips. A chip that releases in microseconds then only blinks. So a level is held for part of the delay, and
followed by the timed step. If the level had started the timer, the output falls early.
"""

from ...instruments.rig.ratings import approach
from ...instruments.rig.trial import Step, Trial
from ...instruments.rig.witnesses import SMALLEST_STEP_V
from ...instruments.wiring import Pin
from ..dut import Dut
from ..findings import Unmeasurable
from .edges import trips_in
from .search import GRID_V
from .timers import gap_for
from .tripping import MARGIN, SAMPLES, Timer, start_of

HEAD_START = 0.5  # of the delay
EARLY = 0.87  # of the delay: between a whole one, and what is left of it after a head start at half speed
SHORTEST_BLINK_S = 0.3e-3  # that a capture of a staircase is sure to show
EDGE_LENGTHS = 6  # or this many times what the output's fall takes through its middle
# A slow source may hold the level for so long that the timer runs out unseen, and has only just begun again.
# That cannot be so after both of two holds that differ by this share of the delay, even at half speed.
APART = (0.5, 0.75)
SHARES = (HEAD_START, 1.12, 0.3, 0.92)  # two such pairs. The second is for a source that stretches each hold


def blinks_unseen(timer: Timer, window: tuple[float, float]) -> bool:
    """Whether a staircase over this window is too low for a capture, or the blinks too short for one."""
    if min(map(abs, window)) < SMALLEST_STEP_V:
        return True
    edge_s = max(2 * trip.fell.at.half for trip in timer.trips)
    return timer.release is not None and timer.release.early < SHORTEST_BLINK_S + EDGE_LENGTHS * edge_s


def starts_the_timer(dut: Dut, timer: Timer, vm: float) -> bool:
    delay, in_vain = timer.delay, []
    for share in SHARES:
        record = dut.run(_with_a_head_start(dut, timer, vm, share * delay.early))
        index = len(record.steps) - 2
        stepped = record.steps[index].began
        if any(not edge.high and edge.at.early < stepped.late for edge in record.output.edges):
            return True  # the level alone has moved it, if only for a dip
        if not (trip := next((trip for trip in trips_in(record) if trip.index == index), None)):
            continue
        if trip.fell.at.after(trip.began).middle < EARLY * delay.early:
            return True
        # The way there is no head start, except for its last level, which is all but the level itself.
        way_s = (index - 2) * dut.rig.shortest_pulse_s(Pin.VM)
        held = (stepped.after(record.steps[0].began).late - way_s) / delay.early
        long_enough = share >= HEAD_START or held >= HEAD_START
        still_running = held < EARLY  # even a timer that scatters cannot have run out
        if (long_enough and still_running) or any(
            APART[0] <= abs(held - each) <= APART[1] for each in in_vain
        ):
            return False
        in_vain.append(held)
    raise Unmeasurable(
        "With the resistor on VM fitted, this chip releases too soon after it trips for this bench to see. "
        "Bridge the resistor, and take vm_ohms out of the bench file."
    )


def _with_a_head_start(dut: Dut, timer: Timer, vm: float, seconds: float) -> Trial:
    start, delay = start_of(dut, timer.protection, timer.step), timer.delay
    steps = (
        *(Step(start.levels.but(Pin.VM, each)) for each in approach(0.0, vm, GRID_V)),
        Step(start.levels.but(Pin.VM, vm), seconds),
        Step(start.levels.but(Pin.VM, max(timer.step.end, 2 * vm, key=abs)), MARGIN * delay.late),
        Step(start.levels, gap_for(dut, timer.protection)),
    )
    return Trial(start, steps, timer.protection.output, resolution_s=delay.middle / SAMPLES)
