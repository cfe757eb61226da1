"""From a bench file to drivers: open each address, recognise what answers, and make it safe."""

import re
from contextlib import ExitStack
from datetime import date
from typing import Any

from pyvisa import ResourceManager

from ..instruments.clock import Clock
from ..instruments.drivers import driver_for, drivers
from ..instruments.errors import BenchError
from ..instruments.link import Link, Tracer
from ..instruments.roles import Output
from ..limits import InputError
from ..reports.record import Instrument
from .bench_file import BenchFile, Entry


class Connection:
    def __init__(
        self, file: BenchFile, visa: ResourceManager, clock: Clock, trace: Tracer | None, stack: ExitStack
    ) -> None:
        self.drivers: dict[str, Any] = {}  # by role
        self.records: list[Instrument] = []
        self.warnings: list[str] = []
        links: dict[str, Link] = {}
        for role, entry in file.entries.items():
            if entry.address not in links:
                links[entry.address] = Link(visa, entry.address, role, clock, trace)
                stack.callback(links[entry.address].close)
            self._recognise(role, entry, links[entry.address])
        for role in reversed(self.drivers):  # VM comes down before VDD
            if isinstance(driver := self.drivers[role], Output) and driver.is_on():
                driver.switch(False)
                self.warnings.append(f"The {role} output was on at the start, and was switched off.")
        for driver in self.drivers.values():
            driver.reset()
        for driver in self.drivers.values():
            driver.check()

    @property
    def simulated(self) -> bool:
        """A simulated instrument says so in its serial number, over sockets too."""
        return any(re.search(r',\s*"?SIM', record.identity) for record in self.records)

    def _recognise(self, role: str, entry: Entry, link: Link) -> None:
        identity = link.query("*IDN?")
        kind = driver_for(identity)
        if (
            kind is None
            or role not in kind.roles
            or (entry.model and entry.model.lower() not in kind.model.lower())
        ):
            wanted = entry.model or " or ".join(each.model for each in drivers() if role in each.roles)
            raise BenchError(
                f"{role} at {entry.address} is {identity!r}, not {wanted}. Correct its address or model in the bench file."
            )
        if entry.channel > kind.channels:
            raise InputError(f"{role} ({kind.model}) has no channel {entry.channel}. Correct the bench file.")
        sharing = [*(each.role for each in self.records if each.address == entry.address), role]
        link.name = f"{' and '.join(sharing)} ({kind.model})"
        self.drivers[role] = kind(link, entry.channel)
        self.records.append(
            Instrument(
                role=role,
                model=kind.model,
                identity=identity,
                address=entry.address,
                calibrated=entry.calibrated,
                calibration_due=entry.calibration_due,
            )
        )
        if entry.calibration_due and entry.calibration_due < date.today():
            self.warnings.append(f"Calibration of {role} ({kind.model}) was due on {entry.calibration_due}.")
