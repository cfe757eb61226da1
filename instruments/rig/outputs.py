"""Seeing COUT and DOUT. On a part with built-in FETs, P− shows them.

A *look* is one reading of whether an output is high, by the VM SMU as a voltmeter or by the scope.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..span import Span
from ..waveform import Waveform
from ..wiring import Pin
from .pins import QUICK, Pins
from .power_path import CHARGE_OFF_V, DISCHARGE_OFF_V, SUPPLY_V
from .recorder import Recorder, Swing
from .trial import Levels, Trial
from .trial_record import MAJORITY_OF, Seen, Track

WHOLE_SWING = (-1.0, 5.5)
FLAT_SWING = (-1.0, 0.2)  # with VDD at 0 V, COUT moves between 0 V and a VM that is a little negative
WIDE_GAP_V = 1.2  # high and low are told apart on the whole swing if they are this far apart
PROBE_LIFT = 0.3  # a probe to VSS lifts a 4 MΩ COUT by this share of a negative VM
UNDECIDED = 0.1  # of the gap between low and high, either side of its middle: noise there is no edge
P_UNDECIDED_V = 0.08
CHARGING_A = 50e-6  # more than a VM pull-up can pass


class View(NamedTuple):
    """Where an output shows, and how."""

    pin: Pin
    level: float  # between high and low
    undecided: float
    swing: Swing
    inverted: bool = False

    def means_high(self, volts: float) -> bool:
        return (volts > self.level) != self.inverted

    def track(self, waveform: Waveform) -> Track:
        over = _mostly(waveform.volts > self.level + self.undecided)
        (decided,) = np.nonzero(over | _mostly(waveform.volts < self.level - self.undecided))
        if not len(decided):
            return Track(self.means_high(waveform.level()), [], waveform.end, waveform, self.pin)
        high = over[decided] != self.inverted
        (turns,) = np.nonzero(high[1:] != high[:-1])
        edges = [
            Seen(Span(waveform.time(decided[turn]), waveform.time(decided[turn + 1])), bool(high[turn + 1]))
            for turn in turns
        ]
        return Track(bool(high[0]), edges, waveform.end, waveform, self.pin)


class Outputs:
    def __init__(self, pins: Pins, recorder: Recorder) -> None:
        self._pins, self._recorder = pins, recorder

    def view(self, output: Pin, levels: Iterable[Levels]) -> View:
        """One that tells high from low at all of these levels. High is VDD; low is VM for COUT, else 0 V."""
        if self._pins.part.integrated:
            level = CHARGE_OFF_V if output == Pin.COUT else DISCHARGE_OFF_V
            return View(Pin.P, level, P_UNDECIDED_V, (0.0, SUPPLY_V), inverted=True)
        levels = list(levels)
        high, low = min(each.vdd for each in levels), 0.0
        if output == Pin.COUT:
            vm = max(each.of(Pin.VM) for each in levels)
            low = max(vm, (1 - PROBE_LIFT) * vm)
        swing = WHOLE_SWING if high - low >= WIDE_GAP_V or high > FLAT_SWING[1] else FLAT_SWING
        return View(output, (high + low) / 2, UNDECIDED * (high - low), swing)

    def views(self, trial: Trial, also: Iterable[Pin]) -> dict[Pin, View]:
        """Of the output that a trial watches, and of others that are to be seen at its start."""
        assert trial.watch
        start, watched = trial.start.levels, [step.levels for step in trial.steps if step.watched]
        views = {output: self.view(output, [start]) for output in also}
        return views | {trial.watch: self.view(trial.watch, [start, *watched])}

    def pin_of(self, output: Pin) -> Pin:
        return Pin.P if self._pins.part.integrated else output

    def can_meter(self, levels: Iterable[Levels]) -> bool:
        """Whether a relay can stand in for the SMU on VM, and so leave it free to be a voltmeter."""
        return self._pins.instruments.relays is not None and not any(each.vm for each in levels)

    def can_meter_a_capture(self, levels: Iterable[Levels]) -> bool:
        """Whether the meter can also look while the scope is recording."""
        return self.can_meter(levels)

    def make_visible(self) -> None:
        """Built-in FETs show their state only while a current flows."""
        if self._pins.part.integrated:
            self._pins.start_power_path()
            self._pins.power_path.watch()

    def look(self, output: Pin) -> Seen:
        """In the quickest way that the bench has. This may move the SMU, and let VM float for a moment."""
        if self.can_meter([self._pins.levels]):
            return self.by_meter(output)
        return self.by_scope(output)[output]

    def by_meter(self, output: Pin) -> Seen:
        pins, view = self._pins, self.view(output, [self._pins.levels])
        pins.meter_on(view.pin, pins.vm)
        self.make_visible()
        pins.power_path.wait_until_flowing()
        asked = pins.clock.now()
        volts = pins.instruments.vm.measure_volts(QUICK).value
        return Seen(Span(asked, pins.clock.now()), view.means_high(volts))

    def by_scope(self, *outputs: Pin) -> dict[Pin, Seen]:
        pins = self._pins
        views = {output: self.view(output, [pins.levels]) for output in outputs}
        self.make_visible()
        pins.power_path.wait_until_flowing()
        asked = pins.clock.now()
        waveforms = self._recorder.snapshot({view.pin: view.swing for view in views.values()})
        at = Span(asked, pins.clock.now())
        return {
            output: Seen(at, view.means_high(waveforms[view.pin].level())) for output, view in views.items()
        }

    def by_charging_current(self) -> Seen:
        """With a negative VM joined to P−, a current flows only if the charge FET is on."""
        asked = self._pins.clock.now()
        amps = self._pins.amps(Pin.VM, QUICK).value
        return Seen(Span(asked, self._pins.clock.now()), amps < -CHARGING_A)


def _mostly(samples: np.ndarray) -> np.ndarray:
    votes = np.convolve(samples.view(np.uint8), np.ones(MAJORITY_OF, np.uint8), "same")
    return votes > MAJORITY_OF // 2
