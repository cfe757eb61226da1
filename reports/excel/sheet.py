"""Laying out a workbook: styles, numbers as people write them, and sheets that fit their contents."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from math import ceil, floor, log10
from typing import Any, Literal, NamedTuple
from unicodedata import east_asian_width

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins

from ...limits import Verdict
from ...limits.quantities import prefix_for
from ..reasons import finite
from ..words import visible

INK, GREY, RULE, PALE, WHITE, NAVY = "1F2933", "616E7C", "D5DAE0", "F1F4F7", "FFFFFF", "243B53"
GREEN, RED, AMBER, VIOLET, BLUE = "1E7B45", "C0262D", "A85F00", "6B3FA0", "2F6DB5"
COLOURS = {  # strong, and its tint
    Verdict.PASS: (GREEN, "DFF3E6"),
    Verdict.FAIL: (RED, "FBDDDE"),
    Verdict.MARGINAL: (AMBER, "FFEFC7"),
    Verdict.INCOMPLETE: (AMBER, "FFEFC7"),
    Verdict.NOT_MEASURED: (AMBER, "FFEFC7"),
    Verdict.ERROR: (VIOLET, "EBE2F7"),
    Verdict.ABORTED: (VIOLET, "EBE2F7"),
    Verdict.INFO: (GREY, PALE),
}
WIDEST = 50  # characters; longer text wraps
# What XML cannot hold is written _x0007_, so text that already looks like that is escaped too.
UNSTORABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class Style(NamedTuple):
    format: str = "General"
    align: Literal["left", "center", "right"] = "left"
    size: int = 11
    bold: bool = False
    ink: str = INK
    fill: str | None = None
    rule: str | None = RULE  # the line underneath


TEXT, QUIET, SERIAL = Style(), Style(ink=GREY), Style("@", bold=True)
NUMBER, COUNT = Style(align="right"), Style("0", "right")
HEADER = Style(align="center", bold=True, ink=WHITE, fill=NAVY, rule=None)
TITLE = Style(size=14, bold=True, ink=NAVY, rule=None)
HEADING = Style(size=12, bold=True, ink=NAVY, rule=NAVY)
REMARK = Style(size=10, ink=GREY, rule=None)
CAUTION = Style(bold=True, ink="6B3D00", fill="FFE29A", rule=WHITE)


class Cell(NamedTuple):
    value: str | float | None = None
    style: Style = TEXT
    span: int = 1


Row = Iterable[Cell | str | None]


@cache
def tinted(style: Style, verdict: Verdict) -> Style:
    strong, tint = COLOURS[verdict]
    return style._replace(ink=strong, fill=tint, bold=True)


@cache
def fixed(decimals: int, before: str = "", after: str = "") -> Style:
    """A number's style. The signs around it are only its format, so that the cell still calculates."""
    digits = f"0.{'0' * decimals}".rstrip(".")
    before, after = (text and f'"{text}"' for text in (before, after))
    return NUMBER._replace(format=f"{before}{digits}{after}" + f";{before}-{digits}{after}" * bool(before))


class Scale(NamedTuple):
    """The prefixed unit in which one parameter is shown."""

    factor: float = 1.0
    unit: str = ""

    @classmethod
    def of(cls, unit: str, numbers: Iterable[float | None]) -> "Scale":
        if unit not in ("V", "A", "s", "Ω", "W", "F", "Hz"):  # there is no m°C or k%
            return cls(1.0, unit)
        factor, prefix = prefix_for(max((abs(finite(number) or 0.0) for number in numbers), default=0.0))
        return cls(factor, prefix + unit)

    def __call__(self, number: float | None) -> float | None:
        return None if number is None else finite(float(f"{number / self.factor:.12g}"))

    def decimals(self, number: float | None, digits: int = 2) -> int:
        """The decimal places that show this many digits of a number, such as an uncertainty."""
        scaled = self(number)
        return min(9, max(0, digits - 1 - floor(log10(abs(scaled))))) if scaled else digits

    def cell(self, number: float | None, decimals: int | None = None) -> Cell:
        return Cell(self(number), NUMBER if decimals is None else fixed(decimals))


class Sheet:
    """Gathers rows, then streams them out once it knows how wide and tall everything must be."""

    def __init__(self, book: Workbook, name: str, widths: Iterable[float] = ()) -> None:
        self.page: Any = book.create_sheet(name)
        self.widths = list(widths)  # fitted to the contents if not given
        self.rows: list[list[Cell]] = []
        self.heights: dict[int, float] = {}
        self.portrait = False
        self._filtered_from = 0

    def row(self, cells: Row = (), height: float | None = None) -> None:
        self.rows.append([cell if isinstance(cell, Cell) else Cell(cell) for cell in cells])
        if height:
            self.heights[len(self.rows)] = height

    def across(self, text: str, style: Style, height: float | None = None) -> None:
        """One cell, as wide as the sheet."""
        self.row([Cell(text, style, span=0)], height)

    def heading(self, text: str) -> None:
        self.row(height=12)
        self.across(text, HEADING, 22)

    def header(self, names: Iterable[str | Cell]) -> None:
        self.row(Cell(name, HEADER) if isinstance(name, str) else name for name in names)

    def freeze(self, columns: int, rows: int = 1, filtered: bool = False) -> None:
        """Keep the last `rows` rows in view, on the screen and on every printed page."""
        last = len(self.rows)
        self.page.freeze_panes = f"{get_column_letter(columns + 1)}{last + 1}"
        self.page.print_title_rows = f"{last - rows + 1}:{last}"
        self._filtered_from = last if filtered else 0

    def close(self, footer: str) -> None:
        widths, page = self.widths or self._fitted(), self.page
        for column, width in enumerate(widths, 1):
            page.column_dimensions[get_column_letter(column)].width = width
        right = get_column_letter(len(widths))
        if self._filtered_from:
            page.auto_filter.ref = f"A{self._filtered_from}:{right}{len(self.rows)}"
        page.print_area = f"A1:{right}{len(self.rows)}"
        page.sheet_view.showGridLines = False
        page.sheet_format.defaultRowHeight, page.sheet_format.customHeight = 18, True
        page.sheet_properties.pageSetUpPr.fitToPage = True
        page.page_setup.fitToWidth, page.page_setup.fitToHeight = 1, 0
        page.page_setup.orientation = "portrait" if self.portrait else "landscape"
        page.page_setup.paperSize = 9  # A4
        page.page_margins = PageMargins(0.5, 0.5, 0.5, 0.65, 0.3, 0.3)
        page.oddFooter.left.text = visible(footer)[:110].replace("&", "&&")
        page.oddFooter.right.text = "&P / &N"
        # openpyxl writes each cell as it is handed over, so one cell of each style serves the whole sheet.
        styled = cache(lambda style: _styled(page, style))
        for number, row in enumerate(self.rows, 1):
            placed = list(_placed(row, len(widths)))
            if (height := self.heights.get(number) or _height(placed, widths)) != 18:
                page.row_dimensions[number].height = height
            for start, end, _ in placed:
                if end - start > 1:
                    page.merged_cells.add(
                        f"{get_column_letter(start + 1)}{number}:{get_column_letter(end)}{number}"
                    )
            page.append(
                stored(styled(cell.style), cell.value if column == start else None)
                for start, end, cell in placed
                for column in range(start, end)
            )

    def _fitted(self) -> list[float]:
        widths = [5.0] * max(sum(cell.span for cell in row) for row in self.rows)
        for row in self.rows:
            for start, _, (value, style, span) in _placed(row, len(widths)):
                if span != 1 or value is None:
                    continue
                if not isinstance(value, str):
                    shown = f"{value:.7g}" if style.format == "General" else f"{value:.0f}"
                    width = len(shown) + _format_width(style.format)
                elif style.fill == NAVY:  # a header, which may wrap between words
                    width = max(
                        min(_width(word), 9 if not word.isascii() else 99) for word in [*value.split(), ""]
                    )
                    width = max(width, _width(value) / 3) * style.size / 10
                else:
                    width = _width(value) * (1.1 if style.bold else 1)
                widths[start] = max(widths[start], min(WIDEST, width + 2.5))
        return widths


def _placed(row: list[Cell], columns: int) -> Iterator[tuple[int, int, Cell]]:
    start = 0
    for cell in row:
        end = start + cell.span if cell.span else columns
        yield start, end, cell
        start = end


def _height(placed: list[tuple[int, int, Cell]], widths: list[float]) -> float:
    """Spreadsheets do not fit a row to a merged cell, so every height is worked out here."""
    tallest = 18.0
    for start, end, (value, style, _) in placed:
        if isinstance(value, str):
            room = (sum(widths[start:end]) - 2) * 11 / style.size / (1.06 if style.bold else 1)
            lines = sum(_lines(paragraph, room) for paragraph in value.split("\n"))
            tallest = max(tallest, round(lines * style.size * 1.33 + 3))
    return min(tallest, 409)


def _lines(text: str, room: float) -> int:
    lines, used = 1, -1.0
    for width in map(_width, text.split(" ") if _width(text) > room else ()):
        if used >= 0 and used + 1 + width > room:
            lines, used = lines + 1, -1.0
        more = max(0, ceil((used + 1 + width) / room) - 1)  # a word longer than the line
        lines, used = lines + more, used + 1 + width - more * room
    return lines


def _width(text: str) -> float:
    """In widths of a digit, erring on the wide side."""
    wide = 0 if text.isascii() else sum(east_asian_width(each) in "WF" for each in text)
    slim = sum(map(text.count, " fijlrt.,:"))
    return len(text) + 1.15 * wide + 0.25 * sum(map(str.isupper, text)) - 0.35 * slim


@cache
def _format_width(format: str) -> int:
    return 0 if format == "General" else len(format.split(";")[0].replace('"', "")) - 1


def _styled(page: Any, style: Style) -> Any:
    cell = WriteOnlyCell(page)
    # `_)` keeps a number off the cell's edge. An indent would too, but LibreOffice applies it unevenly.
    cell.number_format = ";".join(each + "_)" * (style.align == "right") for each in style.format.split(";"))
    cell.font = Font(name="Calibri", size=style.size, bold=style.bold, color=f"FF{style.ink}")
    cell.alignment = Alignment(style.align, "center", wrap_text=True, indent=int(style.align == "left"))
    if style.fill:
        cell.fill = PatternFill("solid", fgColor=f"FF{style.fill}")
    if style.rule:
        cell.border = Border(bottom=Side("thin", f"FF{style.rule}"))
    return cell


def stored(cell: Any, value: str | float | None) -> Any:
    if isinstance(value, str):
        cell.value = UNSTORABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
        cell.data_type = "s"  # never a formula or an error, whatever it starts with
    else:
        cell.value = finite(value)
    return cell
