"""One capture of a simulated scope: what fires its trigger, and what its samples hold."""

from copy import deepcopy
from dataclasses import dataclass, field
from math import ceil, copysign, inf, pi

import numpy as np
from numpy.typing import NDArray

from ..circuit.board import Board
from ..circuit.signal import Signal
from .instrument import SimulatedInstrument

PROBE_S = 100e-6  # how long a badly compensated probe takes to recover from a step
NOISE_HZ = 10e6  # how often noise crosses its mean upwards, behind a 20 MHz filter
NOISE_REACH = 7  # times its rms: further than it gets in an hour
LOOK_S, MOST_LOOKS = 0.25e-3, 20_000  # for noise and hum at the trigger: some tens in a mains cycle


@dataclass
class Channel:
    scale: float = 1.0  # volts a division, as shown
    centre: float = 0.0  # volts at the middle of the screen
    ratio: float = 10.0  # the probe that the scope has been told of
    shown: bool = True
    coupling: str = "DC"
    trigger_level: float = 0.0


@dataclass
class Setup:
    channels: dict[int, Channel] = field(default_factory=lambda: {n: Channel() for n in range(1, 5)})
    span: float = 12e-6
    start: float = -6e-6  # of the record, from the trigger
    points: int = 3000
    source: int = 1
    rising: bool = True


@dataclass(frozen=True)
class Digitizer:
    """Its codes are those of an 8-bit transfer."""

    codes_per_division: float
    middle_code: int
    timebase_error: float
    gain_error: float = 0.03
    offset_share: float = 0.0  # of a channel's offset, on top of 0.1 division and 2 mV


class Acquisition:
    """One single-shot capture. An edge before `armed_at` is missed, whatever the scope says."""

    def __init__(self, owner: SimulatedInstrument, digitizer: Digitizer, board: Board, setup: Setup) -> None:
        self._owner, self._digitizer, self._board, self.setup = owner, digitizer, board, deepcopy(setup)
        self._circuit, self._world = owner.circuit, owner.circuit.world
        self.began = self._circuit.now
        self.armed_at = self._searched_to = self.began + self._world.scope_arming_s + max(0.0, -setup.start)
        self._triggered_at, self._after_trigger_s = inf, max(0.0, setup.start + setup.span)
        self._lag_s = self._world.scope_status_lag_s
        self._seed = owner.random.getrandbits(64)
        self._random = np.random.default_rng(self._seed)
        self._primed = False  # the trigger has seen its source on the near side of the level
        self._spike_at = inf
        if self._world.scope_spike_hz:
            self._spike_at = self.armed_at + self._random.exponential(1 / self._world.scope_spike_hz)

    @property
    def says_armed(self) -> bool:
        early_s = self._world.scope_early_wait * (self.armed_at - self.began)
        return self._circuit.now >= self.armed_at - early_s

    @property
    def says_triggered(self) -> bool:
        return self.says_finished if self._world.scope_never_td else self._is_past(self._lag_s)

    @property
    def says_finished(self) -> bool:
        return self._is_past(self._after_trigger_s + self._lag_s)

    @property
    def finished(self) -> bool:
        return self._is_past(self._after_trigger_s)

    def force(self) -> None:
        self._search()
        if self._circuit.now >= self.armed_at:
            self._triggered_at = min(self._triggered_at, self._circuit.now)

    def force_once_armed(self) -> None:
        self._triggered_at = self.armed_at

    def codes(self, number: int) -> NDArray[np.uint8]:
        """One channel's record, with noise, clipped at both ends."""
        setup, channel, digitizer = self.setup, self.setup.channels[number], self._digitizer
        pace = 1 + digitizer.timebase_error * self._owner.flaw("timebase")
        first = self._triggered_at + setup.start * pace
        record = self._at_the_input(
            number, np.linspace(first, first + setup.span * pace, setup.points, endpoint=False)
        )
        if channel.coupling == "AC":
            record -= record.mean()
        if channel.coupling == "GND":
            record[:] = 0.0
        # From volts to codes in place, since copies of a long record would take most of the simulator's time.
        (gain, offset), codes_per_volt = self._errors(number), digitizer.codes_per_division / channel.scale
        record *= gain * codes_per_volt
        record += digitizer.middle_code + (offset - channel.centre) * codes_per_volt
        noise = np.random.default_rng([self._seed, number]).standard_normal(setup.points, np.float32)
        record += self._world.scope_noise_codes * noise
        return np.rint(record, out=record).clip(0, 255, out=record).astype(np.uint8)

    def _is_past(self, after_trigger_s: float) -> bool:
        self._search()
        return self._circuit.now >= self._triggered_at + after_trigger_s

    def _at_the_input(self, number: int, times: NDArray[np.float64]) -> NDArray[np.float64]:
        nodes, begins, _ = zip(*self._board.probed_between(number, times[0], times[-1]), strict=True)
        stretches = zip(nodes, np.split(times, np.searchsorted(times, begins[1:])), strict=True)
        return np.concatenate(
            [self._at_the_tip(self._circuit.signals[node], at) for node, at in stretches if len(at)]
        )

    def _at_the_tip(self, signal: Signal, times: NDArray[np.float64]) -> NDArray[np.float64]:
        world, volts = self._world, signal.sampled(times)
        if world.probe_overshoot:
            volts += world.probe_overshoot * signal.high_passed(times, PROBE_S)
        if world.hum_v:
            volts += world.hum_v * np.sin(
                2 * pi * world.hum_hz * times + pi * self._owner.flaw("mains phase")
            )
        return volts

    def _errors(self, number: int) -> tuple[float, float]:
        channel, world = self.setup.channels[number], self._world
        gain_flaw, offset_flaw = self._owner.flaw(f"gain {number}"), self._owner.flaw(f"offset {number}")
        gain_error = copysign(world.scope_gain_error or self._digitizer.gain_error * gain_flaw, gain_flaw)
        offset_share = copysign(world.scope_offset_error or offset_flaw, offset_flaw)
        gain = channel.ratio / self._board.probe_ratios[number] * (1 + gain_error)
        offset = (
            0.1 * channel.scale + 2e-3 * channel.ratio + self._digitizer.offset_share * abs(channel.centre)
        )
        return gain, offset * offset_share

    def _search(self) -> None:
        for node, begin, end in self._board.probed_between(
            self.setup.source, self._searched_to, self._circuit.now
        ):
            self._search_in(self._circuit.signals[node], begin, end)

    def _search_in(self, signal: Signal, begin: float, end: float) -> None:
        setup = self.setup
        if self._triggered_at < inf or end <= begin:
            return
        channel, (gain, offset) = setup.channels[setup.source], self._errors(setup.source)
        level, division = (channel.trigger_level - offset) / gain, channel.scale / gain
        beyond = self._world.scope_trigger_divisions / 2 * division * (1 if setup.rising else -1)
        edge = signal.first_edge(level + beyond, setup.rising, begin, end)
        fired = min(inf if edge is None else edge, self._spike_at)
        fired = min(fired, self._fired_by_noise(signal, level, division, begin, min(fired, end)))
        self._triggered_at, self._searched_to = fired if fired <= end else inf, end

    def _fired_by_noise(
        self, signal: Signal, level: float, division: float, begin: float, end: float
    ) -> float:
        """When noise and hum first carry the source right across the trigger's hysteresis, if they do."""
        sign = 1 if self.setup.rising else -1
        rms = self._world.scope_noise_codes * division / self._digitizer.codes_per_division
        band = self._world.scope_trigger_divisions / 2 * division
        reach = NOISE_REACH * rms + self._world.hum_v
        low, high = sorted(sign * (volts - level) for volts in signal.extremes(begin, end))
        if high + reach < band or (low - reach > -band and not self._primed):
            self._primed |= low < -band
            return inf
        times = np.linspace(begin, end, min(ceil((end - begin) / LOOK_S), MOST_LOOKS) + 2)[1:]
        past = sign * (self._at_the_tip(signal, times) - level)
        # By Rice's formula: the furthest that noise gets, each way, between one look and the next.
        crossings = NOISE_HZ * (end - begin) / len(times) / self._random.exponential(size=(2, len(times)))
        up, down = rms * np.sqrt(2 * np.log(np.maximum(crossings, 1.0)))
        primed = self._primed | np.logical_or.accumulate(past - down < -band)
        self._primed, fires = bool(primed[-1]), primed & (past + up > band)
        return float(times[fires.argmax()]) if fires.any() else inf
