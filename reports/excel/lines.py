"""The readings: one sheet of units by parameters, and one with a row for each measurement."""

from collections import defaultdict
from collections.abc import Callable
from itertools import islice

from ...limits import Verdict
from ..reasons import BOUND_SIGNS, findings, finite, limits_text, unit_reason
from ..record import Measurement, Unit
from .book import Book
from .sheet import BLUE, COUNT, HEADER, NUMBER, PALE, QUIET, REMARK, SERIAL, Cell, fixed, tinted

MOST_LINES = 10_000  # beyond this, a row for each passing line is slow to write and nobody reads it
MARKS = {Verdict.FAIL: " ✗", Verdict.MARGINAL: " ?", Verdict.ERROR: " !"}  # for print without colour
CENTRED = QUIET._replace(align="center")


def add_measurements(book: Book) -> None:
    run, say = book.run, book.say
    sheet = book.sheet(say("Measurements"))
    units = beside_first_results(run.units)
    everything = sum(len(unit.measurements) for unit in units) <= MOST_LINES
    lines = ((unit, line) for unit in units for line in (unit.measurements if everything else findings(unit)))
    if not everything:
        text = say(
            "A large run lists only lines that did not pass, up to {most}. The CSV has all.", most=MOST_LINES
        )
        sheet.across(text, REMARK)
    which = _which_unit(book) if len(run.units) > 1 else {}
    names = [
        say("Parameter"),
        say("Symbol"),
        say("Condition"),
        say("Verdict"),
        say("Min"),
        say("Typ"),
        say("Max"),
    ]
    # `tripbench stats` reads a column called Value, and must not take the failures alone for a sample.
    value = say("Value") if everything else say("Found")
    names += [value, say("Uncertainty (k=2)"), say("Margin"), say("Unit"), say("Note"), say("Id")]
    sheet.header([*which, *names])
    sheet.freeze(len(which) + 1, filtered=True)
    for unit, line in islice(lines, MOST_LINES):
        sheet.row([*(cell(unit) for cell in which.values()), *_line(book, line)])


def add_units(book: Book, outliers: set[tuple[str, str]]) -> None:
    run, say, ids = book.run, book.say, list(book.samples)
    sheet = book.sheet(say("Units"))
    key = say("✗ failed, ? marginal, ! error, ◆ outlier within limits, ≥ ≤ only a bound.")
    if any(unit.retest for unit in run.units):
        key += " " + say("A retest stands under its first result, and is left out of the statistics.")
    sheet.across(key, REMARK)
    which = _which_unit(book)
    titles = (Cell(book.title(id), HEADER._replace(size=9)) for id in ids)
    sheet.header([*which, say("Verdict"), *titles, say("Reason")])
    windows = defaultdict(set)
    for unit in run.units:
        for line in unit.measurements:
            windows[line.id].add((line.min, line.max))
    head: dict[str, list[str | float | None]] = {
        say("Symbol"): [book.samples[id].symbol for id in ids],
        say("Unit"): [book.scales[id].unit for id in ids],
    }
    if all(len(each) == 1 for each in windows.values()):  # else they differ with temperature
        head[say("Min")] = [book.scales[id](book.samples[id].min) for id in ids]
        head[say("Max")] = [book.scales[id](book.samples[id].max) for id in ids]
    pale = NUMBER._replace(fill=PALE)
    for label, values in head.items():
        sheet.row([Cell(label, pale, len(which) + 1), *(Cell(value, pale) for value in [*values, None])])
    sheet.freeze(len(which) + 1, rows=1 + len(head))
    decimals = {id: _decimals(book, line) for id, line in book.samples.items()}
    for unit in beside_first_results(run.units):
        cells = dict.fromkeys(ids, Cell())
        for line in unit.measurements:
            odd = not unit.retest and (unit.serial, line.id) in outliers
            cells[line.id] = _marked(book, line, decimals[line.id], odd)
        reason = "" if unit.verdict == Verdict.PASS else unit_reason(unit, run.limits, say, most=1)
        first = (cell(unit) for cell in which.values())
        reason = f"{say.recorded(unit.note)} {reason}".strip()
        sheet.row([*first, book.verdict(unit.verdict), *cells.values(), reason])


def beside_first_results(units: list[Unit]) -> list[Unit]:
    """In the order tested, but with each retest straight after the chip's first result."""
    first: dict[str, int] = {}
    places = [first.setdefault(unit.serial, index) for index, unit in enumerate(units)]
    order = sorted(range(len(units)), key=lambda index: places[index] if units[index].retest else index)
    return [units[index] for index in order]


def notes(book: Book, line: Measurement) -> str:
    """The line's own note, and whatever else changes what its verdict means."""
    say, limit, said = book.say, book.limit(line.id), [book.say.recorded(line.note)]
    if line.waived and (reason := book.run.bench.waivers.get(line.id, "")) not in line.note:
        said.append(say("Waived: {reason}", reason=reason))
    housed = limit and (limit.house_min, limit.house_max) != (None, None)
    if limit and housed and (line.min, line.max) == limit.in_force():
        datasheet = limits_text(limit.min, limit.max, limit.unit) or "–"
        if limit.wider_than_datasheet:
            said.append(say("⚠ House limits, wider than the datasheet's {limits}.", limits=datasheet))
        else:
            said.append(say("House limits. The datasheet has {limits}.", limits=datasheet))
    return " ".join(filter(None, said))


def _which_unit(book: Book) -> dict[str, Callable[[Unit], Cell]]:
    """The columns that tell this run's passes apart."""
    say, units = book.say, book.run.units
    columns: dict[str, Callable[[Unit], Cell]] = {say("Serial"): lambda unit: Cell(unit.serial, SERIAL)}
    if any(unit.retest for unit in units):
        columns[say("Retest")] = lambda unit: Cell(say("retest") if unit.retest else None, CENTRED)
    if any(unit.setpoint_c is not None for unit in units):
        columns["°C"] = lambda unit: Cell(unit.temperature_c, fixed(1))
    if any(unit.repeat > 1 for unit in units):
        columns[say("Repeat")] = lambda unit: Cell(unit.repeat, COUNT)
    return columns


def _line(book: Book, line: Measurement) -> list[Cell | str]:
    scale, limit, decimals = book.scales[line.id], book.limit(line.id), _decimals(book, line)
    value = fixed(decimals, BOUND_SIGNS[line.bound])._replace(bold=True)
    margin = fixed(decimals, BOUND_SIGNS[_margin_bound(line)])
    if line.verdict in MARKS and line.value is not None:
        value, margin = tinted(value, line.verdict), tinted(margin, line.verdict)
    wider = limit and limit.wider_than_datasheet and (line.min, line.max) == limit.in_force()
    ends = tinted(NUMBER, Verdict.MARGINAL) if wider else NUMBER
    return [
        book.title(line.id),
        line.symbol,
        Cell(limit and book.say.recorded(limit.condition), QUIET),
        Cell(book.say("WAIVED"), tinted(CENTRED, Verdict.INFO))
        if line.waived
        else book.verdict(line.verdict),
        Cell(scale(line.min), ends),
        Cell(scale(limit and limit.typ), QUIET._replace(align="right")),
        Cell(scale(line.max), ends),
        Cell(scale(line.value), value),
        Cell(scale(line.uncertainty), fixed(decimals, "± ")),
        Cell(scale(line.margin) if finite(line.value) is not None else None, margin),
        scale.unit,
        notes(book, line),
        Cell(line.id, QUIET),
    ]


def _margin_bound(line: Measurement) -> str | None:
    """A value that is only a bound gives only a bound on its margin."""
    if line.bound is None:
        return None
    return "at_least" if (line.max if line.bound == "at_least" else line.min) is None else "at_most"


def _marked(book: Book, line: Measurement, decimals: int, outlier: bool) -> Cell:
    value = book.scales[line.id](line.value)
    if value is None:
        word = book.say("WAIVED") if line.waived else book.say.verdict(line.verdict)
        calm = line.waived or line.verdict in (Verdict.PASS, Verdict.INFO)
        return Cell(word, CENTRED if calm else tinted(CENTRED, line.verdict))
    style = fixed(decimals, BOUND_SIGNS[line.bound], MARKS.get(line.verdict, " ◆" * outlier))
    if line.verdict in MARKS:
        return Cell(value, tinted(style, line.verdict))
    return Cell(value, style._replace(ink=BLUE, fill="DDEBFA", bold=True) if outlier else style)


def _decimals(book: Book, line: Measurement) -> int:
    scale = book.scales[line.id]
    return scale.decimals(line.uncertainty) if line.uncertainty else scale.decimals(line.value, 4)
