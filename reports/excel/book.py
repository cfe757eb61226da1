"""What the sheets of one workbook share: the run, its language, its scales and the data behind charts."""

import io
from collections.abc import Iterable

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from ...limits import Limit, Verdict
from ..reasons import degrees
from ..record import Measurement, Run, Unit
from ..words import Words, visible
from .sheet import TEXT, TITLE, Cell, Scale, Sheet, stored, tinted


class Book:
    def __init__(self, run: Run, say: Words) -> None:
        self.run, self.say = run, say
        self._book = Workbook(write_only=True)
        self._sheets: list[Sheet] = []
        self._points: list[tuple[float | str | None, float | None]] = []
        self.samples: dict[str, Measurement] = {}  # a line for each id, with a value if any has one
        for unit in run.units:
            for line in unit.measurements:
                if line.id not in self.samples or self.samples[line.id].uncertainty is None:
                    self.samples[line.id] = line
        self.scales = {id: self._scale(line) for id, line in self.samples.items()}
        self.label = " · ".join(
            filter(None, [say("SIMULATED") * run.simulated, run.part, run.lot and run.lot.name])
        )

    def sheet(self, name: str, widths: Iterable[float] = (), titled: bool = True) -> Sheet:
        sheet = Sheet(self._book, name, widths)
        self._sheets.append(sheet)
        if titled:
            sheet.across(f"{name} · {self.label}", TITLE, 28)
        return sheet

    def limit(self, id: str) -> Limit | None:
        return self.run.limits.lines.get(id)

    def title(self, id: str) -> str:
        return self.say.title(id, self.run.limits)

    def verdict(self, verdict: Verdict, lot: bool = False) -> Cell:
        return Cell(self.say.verdict(verdict, lot), tinted(TEXT._replace(align="center"), verdict))

    def name(self, unit: Unit) -> str:
        """What tells this pass over a chip from the others."""
        said = [unit.serial, unit.retest and self.say("retest")]
        said += [
            unit.setpoint_c is not None and degrees(unit.setpoint_c),
            unit.repeat > 1 and f"#{unit.repeat}",
        ]
        return " · ".join(filter(None, said))

    def keep(self, points: list[tuple[float | str | None, float | None]]) -> tuple[str, str]:
        """Put a series on the hidden sheet that charts read. Returns the ranges of its x and y."""
        first = len(self._points) + 1
        self._points += points
        x, y = (f"'Chart data'!${column}${first}:${column}${len(self._points)}" for column in "AB")
        return x, y

    def bytes(self) -> bytes:
        for sheet in self._sheets:
            sheet.close(f"{self.label} · {self.run.run}")
        if self._points:
            data = self._book.create_sheet("Chart data")
            data.sheet_state = "hidden"
            for x, y in self._points:
                data.append([stored(WriteOnlyCell(data), x) if isinstance(x, str) else x, y])
        self._book.properties.creator = visible(self.run.software)
        self._book.properties.title = visible(self.label[:200])
        self._book.save(file := io.BytesIO())
        return file.getvalue()

    def _scale(self, line: Measurement) -> Scale:
        limit = self.limit(line.id)
        stated = [limit.min, limit.typ, limit.max] if limit else [line.min, line.max]
        return Scale.of(line.unit, stated if any(stated) else [line.value])
