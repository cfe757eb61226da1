"""Whether the scope or the VM SMU watches a trial, and so where that SMU must be."""

from ..wiring import Pin
from .outputs import Outputs
from .pins import Pins
from .series import heights_of, seconds_for
from .trial import DrainBreakdown, DrainLeakage, Resistor, Trial

SMALLEST_STEP_V = 0.015  # that shows above the noise on a scope's finest scale
# Only plans use these two: no result rests on them.
SCOPE_LOOK_S = 0.25
CAPTURE_S = 0.3  # to arm and to fetch


class Witnesses:
    def __init__(self, pins: Pins, outputs: Outputs) -> None:
        self._pins, self._outputs = pins, outputs

    def needs_the_scope(self, trial: Trial) -> bool:
        """Whether the scope is the better witness, because edges must be timed or because looks are slow."""
        if not trial.watch or trial.through_fets or len(trial.moved_pins) != 1:
            return False
        if trial.resolution_s:
            return True
        if any(step.probe for step in trial.steps):
            return False
        if max(heights_of(trial, *trial.moved_pins)) < SMALLEST_STEP_V:
            return False
        if trial.fleeting_s:
            return True
        if self._outputs.can_meter(trial.levels):
            return False
        looks = sum(step.watched for step in trial.steps)
        by_looks = looks * SCOPE_LOOK_S + seconds_for(self._pins, [trial], by_list=False)
        # Looks stop at the edge, which on average comes half way.
        return looks > 1 and CAPTURE_S + seconds_for(self._pins, [trial], by_list=True) < by_looks / 2

    def smu_first_on(self, trial: Trial) -> Pin | None:
        """The pin at which a trial first needs the VM SMU, if it needs it."""
        probes = [step.probe for step in trial.steps]
        if any(isinstance(each, DrainBreakdown | DrainLeakage) for each in probes):
            return Pin.DRAIN
        probes_vm = any(isinstance(each, Resistor) and each.pin == Pin.VM for each in probes)
        drives_vm = Pin.VM in trial.moved_pins or probes_vm
        if trial.through_fets or (drives_vm and self.needs_the_scope(trial)):
            return Pin.VM
        if trial.watch and trial.shows_start:
            return self._outputs.pin_of(trial.watch)
        return Pin.VM if drives_vm else None
