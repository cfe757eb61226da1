"""Keithley 2450 SourceMeter, in its SCPI command set."""

from collections.abc import Sequence
from typing import Literal

from ..errors import BenchError
from ..link.link import Link, wire
from ..roles import Accuracy, Measured
from .base import Range
from .keithley_zeros import Zeros
from .smu_lists import ListPlayer, Point, in_groups

VOLTS = (
    Range(0.2, 5e-6, Accuracy(0.015e-2, 200e-6), Accuracy(0.012e-2, 200e-6)),
    Range(2, 50e-6, Accuracy(0.02e-2, 300e-6), Accuracy(0.012e-2, 300e-6)),
    Range(20, 500e-6, Accuracy(0.015e-2, 2.4e-3), Accuracy(0.015e-2, 1e-3)),
)
AMPS = (
    Range(1e-6, 50e-12, Accuracy(0.025e-2, 400e-12), Accuracy(0.025e-2, 300e-12)),
    Range(10e-6, 500e-12, Accuracy(0.025e-2, 1.5e-9), Accuracy(0.025e-2, 700e-12)),
    Range(100e-6, 5e-9, Accuracy(0.02e-2, 15e-9), Accuracy(0.02e-2, 6e-9)),
    Range(1e-3, 50e-9, Accuracy(0.02e-2, 150e-9), Accuracy(0.02e-2, 60e-9)),
    Range(10e-3, 500e-9, Accuracy(0.02e-2, 1.5e-6), Accuracy(0.02e-2, 600e-9)),
    Range(100e-3, 5e-6, Accuracy(0.025e-2, 15e-6), Accuracy(0.025e-2, 6e-6)),
    Range(1, 50e-6, Accuracy(0.067e-2, 900e-6), Accuracy(0.03e-2, 500e-6)),
)
RANGES = {"VOLT": VOLTS, "CURR": AMPS}
OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
LIMIT = {"VOLT": ":SOUR:VOLT:ILIM", "CURR": ":SOUR:CURR:VLIM"}
FULL_SCALE = 1.05
LEAST_LIMIT = 0.106  # as a share of a fixed measuring range
TERMINALS = {"front": "FRON", "rear": "REAR"}
QUICKEST_CYCLES = 0.01
VALUES_A_COMMAND = 100
# Its own list sweep switches the output off at the end, so a list is played by this trigger model.
LEVELS, BUFFER = '"VoltCustomSweepList"', '"defbuffer2"'
MODEL = (
    ':TRIG:LOAD "Empty"',
    f":TRIG:BLOC:MEAS 1,{BUFFER}",  # for a timestamp from before the first level
    f":TRIG:BLOC:CONF:REC 2,{LEVELS}",
    ":TRIG:BLOC:BRAN:ALW 3,5",
    f":TRIG:BLOC:CONF:NEXT 4,{LEVELS}",
    ":TRIG:BLOC:DEL:CONS 5,{delay}",
    f":TRIG:BLOC:MEAS 6,{BUFFER}",
    ":TRIG:BLOC:BRAN:COUN 7,{count},4",
)


class Keithley2450(ListPlayer):
    model = "Keithley 2450"
    identity = r"KEITHLEY INSTRUMENTS.*,\s*MODEL 2450,"
    roles = ("vdd", "vm")
    command_s = 3e-3
    settling_s = 0.3e-3
    overhead_s = 0.6e-3
    most_points = 2500
    terminals: Literal["front", "rear"] | None = None  # None keeps what was chosen on its panel

    _function = "VOLT"
    _sensing = "VOLT"
    _source_range = VOLTS[-1]
    _limit_range = AMPS[-1]
    _zero_once = ":SENS:AZER:ONCE"

    def __init__(self, link: Link, channel: int = 1) -> None:
        super().__init__(link, channel)
        self._zeros = Zeros(link.clock)
        self._measuring: dict[str, float] = {}  # the measuring range of each function, where it is known

    @property
    def step(self) -> float:
        return self._source_range.step

    @property
    def accuracy(self) -> Accuracy:
        return self._source_range.source

    def reset(self) -> None:
        if (language := self.link.query("*LANG?")) != "SCPI":
            raise BenchError(
                f"{self.link.name} speaks {language}. Choose SCPI under Menu > Settings > Command Set, "
                "and restart it."
            )
        self._restart()
        self.link.confirm(":SOUR:VOLT:DEL", 0)  # its automatic delay would lengthen each point of a list
        for function in RANGES:
            self.link.confirm(f":OUTP:{function}:SMOD", "HIMP")  # the normal off state is a 0 V source
            self.link.write(f":SOUR:{function}:READ:BACK OFF")  # we measure the level when we need it
            self.link.write(f":SENS:{function}:AZER OFF")

    def prepare(self) -> None:
        super().prepare()
        self._measuring.clear()

    def is_on(self) -> bool:
        return self.link.flag(":OUTP?")

    def switch(self, on: bool) -> None:
        if on:
            self.link.write(":OUTP ON")
        else:  # one message, since a link that is down may carry no second one
            self.link.write(":ABOR;:OUTP OFF" if self._may_be_playing else ":OUTP OFF")
        self.confirm_switched(on, self.is_on())
        if not on:
            self._may_be_playing = False

    def source_volts(self, largest: float, limit: float) -> None:
        self._source("VOLT", largest, limit)

    def source_amps(self, largest: float, limit: float) -> None:
        self._source("CURR", largest, limit)

    def set_volts(self, volts: float, *, confirm: bool = True) -> None:
        if not confirm:
            self.link.changed(":SOUR:VOLT", None)
            self.link.write(f":SOUR:VOLT {wire(volts)}")
        elif self.link.changed(":SOUR:VOLT", volts):
            self.link.confirm(":SOUR:VOLT", volts, tolerance=self.step)

    def set_amps(self, amps: float) -> None:
        if self.link.changed(":SOUR:CURR", amps):
            self.link.confirm(":SOUR:CURR", amps, tolerance=self.step)

    def set_limit(self, limit: float) -> None:
        measured, header = OTHER[self._function], LIMIT[self._function]
        self._limit_range = self.range_for(RANGES[measured], limit)
        if not self.link.changed(header, limit):
            return
        self._loaded = []  # a list holds the limit with which it was loaded
        nominal, range_header = self._limit_range.nominal, f":SENS:{measured}:RANG"
        if limit < nominal * LEAST_LIMIT * (1 - 1e-9):  # no fixed range allows it
            self.link.changed(range_header, None)
            self.link.confirm(f"{range_header}:AUTO", 1, moves_limit=True)
            self.link.confirm(header, limit, is_limit=True)
            self._measuring[measured] = 0.0
            return
        # It refuses a limit that is too small for the range, and a new range moves such a limit.
        new_range = self.link.changed(range_header, nominal)
        falling = new_range and self._is_falling(measured)
        if not falling:
            self.link.write(f"{header} {wire(limit)}", moves_limit=True)
        if new_range:
            self._fix_range(range_header, self._limit_range, moves_limit=True)
        if falling:
            self.link.write(f"{header} {wire(limit)}", moves_limit=True)
        self.link.expect(f"{header}?", limit, is_limit=True)

    def measure_volts(self, cycles: float = 1.0) -> Measured:
        return self._measure("VOLT", cycles)

    def measure_amps(self, cycles: float = 1.0) -> Measured:
        return self._measure("CURR", cycles)

    def is_limiting(self) -> bool:
        return self.link.flag(f"{LIMIT[self._function]}:TRIP?")

    def renew_a_zero(self) -> bool:
        due = [(function, 1.0) for function in RANGES if self._zeros.is_due((function, 1.0))]
        if due:
            self.link.flag(";".join([*self._sense_settings(*due[0]), self._zero_once, "*OPC?"]))
            self._zeros.note(due[0])
        return bool(due)

    def _restart(self) -> None:
        self.link.write(":ABOR")
        if self.terminals is None:  # *RST would choose the front
            self.terminals = (
                "rear" if self.link.choice(":ROUT:TERM?", TERMINALS.values()) == "REAR" else "front"
            )
        self.link.write(f"*RST;:ROUT:TERM {self.terminals.upper()}")
        self.link.write("*CLS")
        self.link.expect(":ROUT:TERM?", TERMINALS[self.terminals])
        self.link.forget()
        self._zeros.forget()
        self._measuring.clear()
        self._loaded, self._may_be_playing = [], self.is_on()

    def _is_falling(self, measured: str) -> bool:
        """Whether the limit's range lies below the present one, which it is about to replace."""
        if measured not in self._measuring:
            self._measuring[measured] = self.link.number(f":SENS:{measured}:RANG?")
        present, self._measuring[measured] = self._measuring[measured], self._limit_range.nominal
        return present > self._limit_range.nominal * FULL_SCALE * 1.01  # a 2400 reports the full scale

    def _source(self, function: str, largest: float, limit: float) -> None:
        self._loaded = []
        self._function, self._source_range = function, self.range_for(RANGES[function], largest)
        if self.link.changed(":SOUR:FUNC", function):
            self.link.confirm(":SOUR:FUNC", function)
        if self.link.changed(f":SOUR:{function}:RANG", self._source_range):
            (self.set_volts if function == "VOLT" else self.set_amps)(0.0)  # the old level may not fit
            self._fix_range(f":SOUR:{function}:RANG", self._source_range)
        self.set_limit(limit)

    def _fix_range(self, header: str, wanted: Range, moves_limit: bool = False) -> None:
        self.link.confirm(header, wanted.nominal, moves_limit=moves_limit)

    def _sense_settings(self, function: str, cycles: float) -> list[str]:
        self._sensing = function
        return self._changes({":SENS:FUNC": f'"{function}"', f":SENS:{function}:NPLC": wire(cycles)})

    def _measure(self, function: str, cycles: float) -> Measured:
        commands = self._sense_settings(function, cycles)
        if zeroing := self._zeros.is_due((function, cycles)):
            commands.append(self._zero_once)
        value = self._read(";".join([*commands, ":READ?"]))  # never :MEAS?, which switches a 2400 on
        if zeroing:
            self._zeros.note((function, cycles))
        used = self._source_range if function == self._function else self._limit_range
        return self._zeros.reading((function, cycles), used.measure, value, cycles)

    def _read(self, query: str) -> float:
        return self.link.number(query, relies_on_limits=True)

    def _can_source(self, volts: float) -> bool:
        return self._function == "VOLT" and abs(volts) <= self._source_range.nominal * FULL_SCALE

    def _send_levels(self, points: Sequence[Point]) -> None:
        for number, group in enumerate(in_groups([point.volts for point in points], VALUES_A_COMMAND)):
            self.link.write(f":SOUR:LIST:VOLT{':APP' if number else ''} {group}")

    def _confirm_levels(self, points: Sequence[Point], settings: Sequence[str]) -> None:
        levels = [point.volts for point in points]
        self._read_back(";".join([*settings, ":SOUR:LIST:VOLT?"]), levels, self.step)

    def _upload(self, points: Sequence[Point]) -> None:
        self._send_levels(points)
        model = [each.format(delay=wire(points[0].delay_s), count=len(points)) for each in MODEL]
        changed = [each for place, each in enumerate(model) if self.link.changed(f"block {place}", each)]
        sense = self._sense_settings(self._sensing, QUICKEST_CYCLES)
        self._confirm_levels(points, [*sense, *changed, f":TRAC:CLE {BUFFER}"])

    def _start(self, points: Sequence[Point]) -> None:
        self.link.changed(":SOUR:VOLT", None)
        # There are no settings to send again, unless it has measured since the list was loaded.
        self.link.write(";".join([*self._sense_settings(self._sensing, QUICKEST_CYCLES), ":INIT"]))

    def _fetch(self, points: Sequence[Point], deadline: float) -> list[float]:
        count = len(points) + 1
        self._await_readings(f":TRAC:ACT? {BUFFER}", count, deadline)
        return self.link.numbers(f":TRAC:DATA? 1,{count},{BUFFER},REL", count)

    def _hold(self, volts: float) -> None:
        self.link.changed(":SOUR:VOLT", volts)  # the last point has become its level
