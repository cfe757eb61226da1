"""The short threshold. A ramp would trip overcurrent first, so it takes a train of rising pulses."""

from dataclasses import replace
from math import ceil

import numpy as np

from ..instruments.wiring import Pin
from ..limits import Evidence, Reading
from ..limits.quantities import quantity
from ..limits.reading import within
from ..limits.verdict import margin
from .capture import POINTS, SHORTEST_S, play
from .dut import UNSTATED_DELAY_S, Dut
from .findings import Blocked
from .protections import DISCHARGE_OVERCURRENT, SHORT
from .registry import measures
from .search import MOST_TRIALS_KEPT, WANDER_V
from .timing import FINE_POINTS, timing

RESOLUTION_V, SWEEP_STEP_V, FINE_V = 0.026, 0.01, 0.0005
MOST_PULSES = 38  # in one capture
MOST_TRAINS = 10
LEAST_V = 0.03  # a smaller pulse is lost in a scope's noise
SAMPLES = 6  # at least, in the time that tells a short from an overcurrent


@measures("short_detect")
def short_detect(dut: Dut) -> Reading:
    """The smallest VM step after which DOUT falls within half of the shortest overcurrent delay."""
    if (timer := dut.readings.get("timer_restarts")) and timer.ok is False:
        raise Blocked("Its timer adds up pulses, so pulses cannot find this threshold.")
    trials = Trials(dut)
    low, high = dut.expected(SHORT.detect)
    finer = min(SWEEP_STEP_V, max(FINE_V, (high - low) / 40))
    resolution = finer if dut.method == "sweep" else min(RESOLUTION_V, max(FINE_V, (high - low) / 16))
    if dut.method == "sweep":
        levels = np.arange(max(low - (high - low) / 2, low / 3), high + finer, finer)
        trials.run(levels.tolist())
    else:
        trials.run(np.linspace(low, high, ceil((high - low) / resolution) + 1).tolist())
    highest = trials.vdd + dut.part.ratings.pin_above_vdd - 0.1
    if trials.trips is None:
        dut.careful = True
        trials.run(np.linspace(trials.safe, highest, 12)[1:].tolist())
    if trials.trips is None:
        note = (
            f"No short protection: DOUT did not fall within {quantity(trials.within, 's', 2)} "
            f"of a VM step to {quantity(highest, 'V', 3)}."
        )
        return Reading(ok=False, note=note, evidence=trials.evidence)
    reading = trials.narrowed_to(FINE_V if dut.fine else resolution)
    room = margin(reading.value or 0.0, dut.part[SHORT.detect].in_force(dut.temperature_c))
    return trials.narrowed_to(finer) if room is not None and abs(room) < 2 * resolution else reading


class Trials:
    def __init__(self, dut: Dut) -> None:
        self.dut, self.vdd = dut, dut.vdd_for(SHORT.detect)
        self.within = _quick_enough(dut)
        self.safe, self.trips = 0.0, None
        self.evidence = Evidence()

    def run(self, levels: list[float]) -> None:
        """Pulse to each level in turn, until one trips it."""
        gap, stalls = 0.0, 0
        while levels and stalls < 3:
            # A scope cannot show steps of very different heights on one scale.
            batch = [round(level, 4) for level in levels[:MOST_PULSES] if level <= 4 * levels[0]]
            judged = self._pulse(batch, gap)
            if self.trips is not None and self.trips <= batch[-1]:
                return
            if judged < len(batch):  # overcurrent tripped, or the host was slow
                gap = max(UNSTATED_DELAY_S, self.dut.longest(DISCHARGE_OVERCURRENT.release_delay))
                self.dut.careful |= not judged
            levels, stalls = levels[judged:], 0 if judged else stalls + 1
        if levels:
            raise Blocked("DOUT did not come back high between pulses.")

    def narrowed_to(self, width: float) -> Reading:
        assert self.trips is not None
        for _ in range(MOST_TRAINS):
            if self.trips - self.safe <= 1.1 * width or self.trips <= LEAST_V + width:
                break
            lowest = max(self.safe, self.trips / 2, LEAST_V)
            count = min(MOST_PULSES, ceil((self.trips - lowest) / width))
            self.run(np.linspace(lowest, self.trips, count + 1)[int(lowest == self.safe) : -1].tolist())
        value = (self.safe + self.trips) / 2
        budget = {
            "source": within(self.dut.rig.instruments.vm.accuracy.at(value)),
            "resolution": within((self.trips - self.safe) / 2),
            "repeatability": WANDER_V,
        }
        return replace(Reading.of(value, budget), evidence=replace(self.evidence, budget=budget))

    def _pulse(self, levels: list[float], gap: float) -> int:
        """How many of the pulses began from the normal state."""
        self.dut.normal(self.vdd, arming=True)
        width = max(1.1 * self.within, min(1.5 * self.within, SHORTEST_S))
        least = max(SHORTEST_S, self.dut.rig.source(Pin.VM).command_s)
        # A timebase goes in steps of 1, 2 and 5.
        span = 2.5 * len(levels) * (max(width, least) + max(gap, least))
        points = POINTS if span / POINTS < self.within / SAMPLES else FINE_POINTS
        capture = play(self.dut, Pin.VM, levels, Pin.DOUT, width, gap, points=points)
        self.dut.state = SHORT
        trials, judged = list(self.evidence.trials), 0
        for pulse in capture.pulses:
            if not capture.is_high(pulse.begin - capture.output.interval):
                break
            judged += 1
            # A dip that ends within the pulse protects nothing.
            tripped = not any(map(capture.is_high, (min(pulse.begin + self.within, pulse.end), pulse.end)))
            if not tripped and pulse.end - pulse.begin < self.within:  # a busy host cut it short
                continue
            trials.append((pulse.level, tripped))
            if tripped:
                self.trips = pulse.level
                break
            self.safe = pulse.level
        last = capture.pulses[max(0, judged - 1)]
        shown = capture.evidence(last.begin - 3 * (last.until - last.begin), last.until)
        self.evidence = replace(shown, trials=trials[-MOST_TRIALS_KEPT:])
        return judged


def _quick_enough(dut: Dut) -> float:
    """A fall within this time of a step is the short protection's doing."""
    if DISCHARGE_OVERCURRENT.detect not in dut.part:
        return max(2 * dut.longest(SHORT.delay), 2e-3) if SHORT.delay in dut.part else UNSTATED_DELAY_S
    shortest = 2 * UNSTATED_DELAY_S  # no short takes longer, however slow the overcurrent timer
    if DISCHARGE_OVERCURRENT.delay in dut.part:
        shortest = min(shortest, dut.expected(DISCHARGE_OVERCURRENT.delay)[0])
    try:  # a timer that is too quick must not pass for a short
        timed = timing(dut, DISCHARGE_OVERCURRENT).delay
    except Blocked:
        return min(shortest, UNSTATED_DELAY_S) / 2
    if SHORT.delay in dut.part and timed < min(shortest / 2, 2 * dut.longest(SHORT.delay)):
        raise Blocked("An overcurrent trips it as quickly as a short, so the two cannot be told apart.")
    return min(shortest, timed) / 2
