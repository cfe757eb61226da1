"""What the rig remembers of the outputs between trials.

It only saves looks and trips. The output that a trial watches is always shown at the start of its own record.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from ..wiring import Pin
from .pins import Pins
from .trial import LOW, State, Trial
from .trial_record import Record


class LastSeen:
    def __init__(self, pins: Pins) -> None:
        self._pins = pins
        self._levels: dict[Pin, bool] = {}  # of each output that nothing can have moved since it was seen
        self._last_looks: dict[Pin, bool] = {}
        self._left_at = pins.changed_at

    @contextmanager
    def rig_at_work(self) -> Iterator[None]:
        """Levels that change at any other time were moved by hand, and then nothing is known."""
        if self._pins.changed_at != self._left_at:
            self._levels.clear()
        try:
            yield
        finally:
            self._left_at = self._pins.changed_at

    def unproved(self, state: State) -> list[Pin]:
        """The outputs that are not known to be as this state has them."""
        return [output for output, high in state.outputs.items() if self._levels.get(output) != high]

    def is_low(self, output: Pin) -> bool:
        return self._levels.get(output) == LOW

    def was_low(self, output: Pin) -> bool:
        """When it was last seen. It may have risen since, or be about to."""
        return self._last_looks.get(output) == LOW

    def note(self, output: Pin, high: bool, *, lasts: bool) -> None:
        self._levels[output] = self._last_looks[output] = high
        if not lasts:
            self.forget(output)

    def forget(self, output: Pin) -> None:
        self._levels.pop(output, None)

    def forget_moved_by(self, trial: Trial) -> None:
        vdds, vms = ([levels.of(pin) for levels in trial.levels] for pin in (Pin.VDD, Pin.VM))
        if self._powers_down(trial) or max(vms) > 0 or (min(vdds) < vdds[0] and not trial.watch):
            self.forget(Pin.DOUT)
        if self._powers_down(trial) or min(vms) < 0:
            self.forget(Pin.COUT)
        if trial.watch:
            self.forget(trial.watch)

    def learn_from(self, record: Record) -> None:
        """Of the trial that was played last."""
        trial = record.trial
        self.forget_moved_by(trial)
        if record.wrong_at_start or self._powers_down(trial):
            return
        for output, track in record.tracks.items():
            # A low output tells of a lasting state only if VDD alone keeps it there.
            fell_at_this_level = bool(track.edges) and track.edges[-1].at.late > record.steps[-1].began.early
            still_tripped = trial.start.before is not None and not track.edges
            stays_low = output == trial.watch and (
                still_tripped or (fell_at_this_level and not self._pins.vm)
            )
            self.note(output, track.ended_high, lasts=track.ended_high or stays_low)

    def _powers_down(self, trial: Trial) -> bool:
        return min(levels.vdd for levels in trial.levels) < self._pins.part.ratings.operating_min
