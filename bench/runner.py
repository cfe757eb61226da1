"""Testing one unit: run the procedures, judge their readings, and account for every line."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from ..instruments.errors import BadReply, BenchError, Stopped
from ..instruments.rig import Rig
from ..instruments.shutdown import StillOn
from ..limits import Reading, Verdict, judge
from ..limits.verdict import overall
from ..procedures import Dut
from ..procedures.contact import check_contact, power_up
from ..procedures.findings import Blocked, Broken, NoContact, Unmeasurable
from ..procedures.order import in_order
from ..procedures.registry import lacks
from ..reports.record import Measurement, Unit
from .job import Job
from .resemblance import resemblance

Progress = Callable[[Measurement], None]
OFF = "All outputs are off."


class UnitTest:
    def __init__(
        self, rig: Rig, job: Job, waivers: Mapping[str, str], progress: Progress | None, reseated: bool
    ) -> None:
        self.rig, self.job, self._waivers, self._progress, self._reseated = (
            rig,
            job,
            waivers,
            progress,
            reseated,
        )
        self.dut = Dut(rig, job.ids, job.method, job.temperature_c)
        self.confirmed_off = True
        self._lines: dict[str, Measurement] = {}
        self._blocked: list[str] = []

    def run(self, serial: str, also: Callable[[Dut], None] | None = None) -> Unit:
        """Whatever happens, the outputs are switched off, and every line asked for is accounted for."""
        started, began = datetime.now().astimezone(), self.rig.clock.now()
        ending, note, reseat = None, "", False
        for id in self.job.ids:
            if reason := lacks(id, self.job.part, self.rig.instruments):
                self._not_measured(id, reason)
        try:
            if len(self._lines) < len(self.job.ids):
                self._energised(also)
        except Stopped:
            ending, note = Verdict.ABORTED, f"Stopped before the end. {OFF}"
        except NoContact as finding:
            if self._reseated:
                note = self._condemn(finding, f"{finding} The same after reseating.")
            else:
                ending, note, reseat = Verdict.ERROR, f"{finding} Reseat the unit, and test again.", True
                self._void(only_failures=True)
        except Broken as finding:
            note = self._condemn(finding, str(finding))
        except BenchError as error:
            self.confirmed_off = not isinstance(error, StillOn)
            causes = [each for each in (error.__context__, error) if isinstance(each, BenchError)]
            causes = causes if isinstance(error, StillOn) else [error]
            ending, note = Verdict.ERROR, " ".join([*map(str, causes), *[OFF] * self.confirmed_off])
            self._void(only_failures=not any(isinstance(each, BadReply) for each in causes))
        lines = self._accounted(ending)
        verdict = ending or overall(line.verdict for line in lines if not line.waived)
        return Unit(
            serial=serial,
            verdict=verdict,
            temperature_c=self.job.temperature_c,
            bench_time_s=round(self.rig.clock.now() - began, 3),
            started=started,
            note=note or (resemblance(lines, self.job) if verdict == Verdict.FAIL else ""),
            reseat=reseat,
            measurements=lines,
        )

    def _energised(self, also: Callable[[Dut], None] | None) -> None:
        with self.rig:
            try:
                power_up(self.dut)
                self._measure_lines()
                if also:
                    also(self.dut)
            except (Broken, Stopped):
                self._check_instruments()
                raise
            self._check_instruments()

    def _measure_lines(self) -> None:
        for id in in_order([id for id in self.job.ids if id not in self._lines], self.job.part):
            try:
                self._record(id, self.dut.reading(id))
            except Unmeasurable as reason:
                self._not_measured(id, str(reason))
            except Blocked as finding:
                self.dut.state = "unknown"
                if id in finding.blames:
                    self._record(id, Reading(ok=False, note=str(finding)))
                else:
                    self._blocked.append(id)
                    self._add(id, verdict=Verdict.NOT_MEASURED, note=str(finding))
            if self.job.stop_on_fail and self._lines[id].verdict == Verdict.FAIL:
                break
        if self._blocked or any(line.verdict == Verdict.FAIL for line in self._lines.values()):
            self.dut.power_cycle()
            check_contact(self.dut)  # a contact that opened along the way is no fault of the chip

    def _check_instruments(self) -> None:
        try:
            self.rig.check()
        except BenchError as error:  # any reading since the last check may rest on the refused command
            raise BadReply(str(error)) from None

    def _record(self, id: str, reading: Reading) -> None:
        limit = self.job.part[id]
        verdict = judge(reading, limit.in_force(self.job.temperature_c), self.job.rule)
        finite = verdict != Verdict.ERROR
        self._add(
            id,
            value=reading.value if finite else None,
            uncertainty=reading.uncertainty if finite else None,
            verdict=verdict if limit.judged else Verdict.INFO,
            note=reading.note,
            bound=reading.bound,
            doubtful=reading.doubtful,
            evidence=reading.evidence,
        )

    def _not_measured(self, id: str, reason: str) -> None:
        waiver = self._waivers.get(id, self._waivers.get(self.job.part[id].group))
        note = reason if waiver is None else f"Waived: {waiver} {reason}"
        self._add(id, verdict=Verdict.NOT_MEASURED, note=note, waived=waiver is not None)

    def _add(self, id: str, **found: Any) -> None:
        self._lines[id] = self._line(id, **found)
        if self._progress:
            self._progress(self._lines[id])

    def _line(self, id: str, **found: Any) -> Measurement:
        limit = self.job.part[id]
        low, high = limit.in_force(self.job.temperature_c)
        return Measurement(id=id, symbol=limit.symbol, unit=limit.unit, min=low, max=high, **found)

    def _condemn(self, finding: Broken, note: str) -> str:
        """Fail the line that a dead unit is blamed on, or else the first."""
        self._record(
            next((id for id in finding.blames if id in self.job.ids), self.job.ids[0]),
            Reading(ok=False, note=note),
        )
        return note

    def _void(self, only_failures: bool) -> None:
        """A bench fault puts earlier findings in doubt."""
        for id, line in self._lines.items():
            if line.verdict == Verdict.FAIL or not (only_failures or line.verdict == Verdict.NOT_MEASURED):
                self._lines[id] = self._line(
                    id, verdict=Verdict.ERROR, note="Set aside after the bench's fault."
                )

    def _accounted(self, ending: Verdict | None) -> list[Measurement]:
        failed = any(line.verdict == Verdict.FAIL for line in self._lines.values())
        if not failed and not ending:  # what blocked these is the unit's fault, and no other line has said so
            self._lines |= {id: replace(self._lines[id], verdict=Verdict.FAIL) for id in self._blocked}
        verdict = Verdict.ERROR if ending == Verdict.ERROR else Verdict.NOT_MEASURED
        note = {Verdict.ERROR: "Not reached.", Verdict.ABORTED: "Stopped before this line."}.get(
            ending or Verdict.FAIL, "Left out once the unit had failed."
        )
        return [self._lines.get(id) or self._line(id, verdict=verdict, note=note) for id in self.job.ids]
