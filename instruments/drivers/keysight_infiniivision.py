"""Keysight DSOX1204, and the four-channel InfiniiVision scopes of the 2000 X and 3000 X series."""

import numpy as np

from ..errors import BenchError
from ..roles import Trigger
from ..waveform import Waveform
from .base import Driver, one_two_five

DIVISIONS = 10
LEAD = 0.25  # divisions before the trigger, at least
DEPTHS = (1000, 2000, 5000, 10000, 20000, 50000)
THINNING = 0.6  # it drops whole samples to fit a depth, and may be left with this share of it
RUNNING = 8  # in the operation status register
NO_DATA = 0


class KeysightInfiniiVision(Driver):
    model = "Keysight InfiniiVision DSOX1204"
    identity = r"(KEYSIGHT|AGILENT) TECHNOLOGIES,[DM]SO-?X ?[123]\d\d4[AGT],"
    roles = ("scope",)

    # Reading either event register clears it, so what it said is kept here.
    _armed = _triggered = False
    _points = 0

    def reset(self) -> None:
        self.link.write("*RST")
        self.link.write("*CLS")
        for channel in range(1, 5):
            for setting in ("DISP 1", "COUP DC", "BWL 1"):
                self.link.write(f":CHAN{channel}:{setting}")
            self.link.confirm(f":CHAN{channel}:PROB", 10)
        for setting in (":TIM:MODE MAIN", ":TIM:REF CENT", ":ACQ:TYPE NORM", ":TRIG:MODE EDGE"):
            self.link.write(setting)
        self.link.confirm(":TRIG:SWE", "NORM")
        self.link.confirm(":WAV:FORM", "BYTE")
        self.link.confirm(":WAV:UNS", 1)
        self.link.confirm(":WAV:POIN:MODE", "RAW")

    def show(self, channel: int, low: float, high: float) -> None:
        scale = one_two_five((high - low) / 7)
        if self.link.changed(f"channel {channel}", (scale, centre := round((low + high) / 2, 2))):
            self.link.write(f":CHAN{channel}:SCAL {scale:g}")
            self.link.write(f":CHAN{channel}:OFFS {centre:g}")

    def arm(self, trigger: Trigger, lead: float, seconds: float, points: int) -> float:
        scale = one_two_five(max(seconds / (DIVISIONS - LEAD), (lead + seconds) / DIVISIONS))
        lead = max(lead, LEAD * scale)
        self.link.write(":STOP")
        self.link.update(":TIM:SCAL", scale)
        self.link.update(":TIM:POS", round(DIVISIONS / 2 * scale - lead, 9))
        self.link.update(":TRIG:EDGE:SOUR", f"CHAN{trigger.channel}")
        self.link.update(":TRIG:EDGE:SLOP", "POS" if trigger.rising else "NEG")
        if self.link.changed(":TRIG:EDGE:LEV", trigger[:2]):  # each source keeps its own level
            self.link.write(f":TRIG:EDGE:LEV {trigger.volts:.4g}")
        # Clear the last capture's events by reading them: *CLS would also hide a refused command.
        self._event(":AER?")
        self._event(":TER?")
        self.link.write(":SING")
        self._armed, self._triggered, self._points = False, False, points
        return DIVISIONS * scale - lead

    def is_armed(self) -> bool:
        self._armed = self._armed or self._event(":AER?")
        return self._armed

    def force(self) -> None:
        self.link.write(":TRIG:FORC")

    def has_triggered(self) -> bool:
        # If the one reply that told of the trigger was lost, the capture's end still shows it.
        self._triggered = self._triggered or self._event(":TER?") or self.has_finished()
        return self._triggered

    def has_finished(self) -> bool:
        return not int(self.link.number(":OPER:COND?")) & RUNNING

    def read(self, channel: int) -> Waveform:
        depth = next((each for each in DEPTHS if THINNING * each >= self._points), DEPTHS[-1])
        self.link.update(":WAV:SOUR", f"CHAN{channel}")
        self.link.update(":WAV:POIN", depth)
        _, _, count, _, interval, start, first, code, origin, reference = self.link.numbers(":WAV:PRE?", 10)
        codes = np.frombuffer(self.link.block(":WAV:DATA?") if count else b"", np.uint8)
        if not len(codes) == count >= self._points or NO_DATA in codes or interval <= 0 or code <= 0:
            raise BenchError(
                f"{self.link.name} sent {np.count_nonzero(codes)} of {max(count, self._points):g} points. "
                "Restart it, and try again."
            )
        volts = (codes.astype(np.float64) - reference) * code + origin
        return Waveform(start - first * interval, interval, volts, code)

    def _event(self, query: str) -> bool:
        return self.link.choice(query, ("0", "1", "+0", "+1")).endswith("1")
