"""A simulated Keithley 2450 in its SCPI command set."""

from collections.abc import Iterator

from ..drivers.keithley2450 import RANGES
from .circuit import Branch, Circuit
from .instrument import Refused, ScpiInstrument, boolean, command, number, word
from .smu import OTHER, SmuChannel

SOURCE = "SOURce[1]:{VOLTage|CURRent}"
SENSE = "[SENSe[1]]:{VOLTage|CURRent}[:DC]"
LEVEL = f"{SOURCE}[:LEVel][:IMMediate][:AMPLitude]"
LIMITS = ("SOURce[1]:{VOLTage}:ILIMit[:LEVel]", "SOURce[1]:{CURRent}:VLIMit[:LEVel]")


class SimulatedKeithley2450(ScpiInstrument):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,{serial},1.7.3c"
    no_error = '0,"No error;0;0 0"'
    setting_s, query_s = 3e-3, 5e-3

    def __init__(self, circuit: Circuit, seed: str, node: str) -> None:
        self.language = "SCPI"
        super().__init__(circuit, seed)
        self.smu = SmuChannel(self, node, RANGES, settling_s=200e-6)

    def reset(self) -> None:
        self.sensing = "CURR"
        self.cycles = dict.fromkeys(RANGES, 1.0)
        self.autozero, self.readback = dict.fromkeys(RANGES, True), dict.fromkeys(RANGES, True)
        if hasattr(self, "smu"):
            self.smu.reset()

    def branches(self) -> Iterator[Branch]:
        return self.smu.branches()

    def is_live(self) -> bool:
        return self.smu.on

    def format_error(self, error: Refused) -> str:
        return f'{error.code},"{error.text};1;{self.circuit.now:.0f} 0"'

    @command("*LANG?")
    def get_language(self) -> str:
        return self.language

    @command("OUTPut[1][:STATe]")
    def set_output(self, state: str) -> None:
        self.smu.switch(boolean(state))

    @command("OUTPut[1][:STATe]?")
    def get_output(self) -> int:
        return int(self.smu.on)

    @command("OUTPut[1]:{VOLTage|CURRent}[:DC]:SMODe")
    def set_off_state(self, function: str, state: str) -> None:
        self.smu.open_when_off[function] = word(state, "NORMal", "HIMPedance", "ZERO", "GUARd") == "HIMP"
        self.smu.apply()

    @command("OUTPut[1]:{VOLTage|CURRent}[:DC]:SMODe?")
    def get_off_state(self, function: str) -> str:
        return "HIMP" if self.smu.open_when_off[function] else "NORM"

    @command("SOURce[1]:FUNCtion[:MODE]")
    def set_function(self, function: str) -> None:
        self.smu.function = word(function, "VOLTage", "CURRent")
        self.smu.apply()

    @command("SOURce[1]:FUNCtion[:MODE]?")
    def get_function(self) -> str:
        return self.smu.function

    @command(LEVEL)
    def set_level(self, function: str, level: str) -> None:
        self.smu.level[function] = number(level, -self.smu.highest(function), self.smu.highest(function))
        self.smu.apply()

    @command(f"{LEVEL}?")
    def get_level(self, function: str) -> str:
        return f"{self.smu.level[function]:.7g}"

    @command(f"{SOURCE}:RANGe")
    def set_source_range(self, function: str, largest: str) -> None:
        self.smu.source_range[function] = self.smu.fitting(function, number(largest, -210, 210))
        highest = self.smu.highest(function)
        self.smu.level[function] = max(-highest, min(highest, self.smu.level[function]))
        self.smu.apply()

    @command(f"{SOURCE}:RANGe?")
    def get_source_range(self, function: str) -> str:
        return f"{self.smu.range_in_use(function).nominal:g}"

    @command(f"{SOURCE}:RANGe:AUTO")
    def set_source_autorange(self, function: str, state: str) -> None:
        self.smu.source_range[function] = None if boolean(state) else self.smu.range_in_use(function)
        self.smu.apply()

    @command(*LIMITS)
    def set_limit(self, function: str, text: str) -> None:
        limit = number(text, *((1e-9, 1.05) if function == "VOLT" else (0.02, 210)))
        if (fixed := self.smu.measure_range[OTHER[function]]) and limit < fixed.nominal * 1e-3:
            raise Refused(-221, "Settings conflict")
        self.smu.limit[function] = limit
        self.smu.apply()

    @command(*(f"{limit}?" for limit in LIMITS))
    def get_limit(self, function: str) -> str:
        return f"{self.smu.limit[function]:.7g}"

    @command(*(f"{limit}:TRIPped?" for limit in LIMITS))
    def get_tripped(self, function: str) -> int:
        return int(function == self.smu.function and self.smu.is_limiting())

    @command(f"{SOURCE}:READ:BACK")
    def set_readback(self, function: str, state: str) -> None:
        self.readback[function] = boolean(state)

    @command("[SENSe[1]]:FUNCtion[:ON]")
    def set_sensing(self, function: str) -> None:
        self.sensing = word(function.strip("\"'").upper().removesuffix(":DC"), "VOLTage", "CURRent")

    @command("[SENSe[1]]:FUNCtion[:ON]?")
    def get_sensing(self) -> str:
        return f'"{self.sensing}:DC"'

    @command(f"{SENSE}:RANGe[:UPPer]")
    def set_measure_range(self, function: str, largest: str) -> None:
        fixed = self.smu.measure_range[function] = self.smu.fitting(function, number(largest, -210, 210))
        limit = self.smu.limit[OTHER[function]]
        self.smu.limit[OTHER[function]] = max(fixed.nominal * 1e-3, min(fixed.nominal * 1.05, limit))
        self.smu.apply()

    @command(f"{SENSE}:RANGe[:UPPer]?")
    def get_measure_range(self, function: str) -> str:
        return f"{(self.smu.measure_range[function] or RANGES[function][2]).nominal:g}"

    @command(f"{SENSE}:RANGe:AUTO")
    def set_measure_autorange(self, function: str, state: str) -> None:
        fixed = self.smu.measure_range[function] or RANGES[function][2]
        self.smu.measure_range[function] = None if boolean(state) else fixed
        self.smu.apply()

    @command(f"{SENSE}:NPLCycles")
    def set_cycles(self, function: str, cycles: str) -> None:
        self.cycles[function] = number(cycles, 0.01, 10)

    @command(f"{SENSE}:AZERo[:STATe]")
    def set_autozero(self, function: str, state: str) -> None:
        self.autozero[function] = boolean(state)

    @command("[SENSe[1]]:AZERo:ONCE")
    def zero_once(self) -> None:
        self.spend(0.04)

    @command("READ?", "MEASure?")
    def read(self) -> str:
        cycles = self.cycles[self.sensing]
        if self.readback[self.smu.function]:
            self.smu.measure(self.smu.function, cycles)
        return f"{self.smu.measure(self.sensing, cycles, autozero=self.autozero[self.sensing]):.6E}"
