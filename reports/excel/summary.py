"""The first sheet: the verdict, large enough to read from across a desk, and why."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from ...limits import Verdict
from ..reasons import cautions, degrees, findings, limits_text, reading_text, run_reason, tally, unit_reason
from ..record import Lot, Unit
from .book import Book
from .charts import place, ranked_bars
from .lines import notes
from .sheet import (
    CAUTION,
    COLOURS,
    HEADER,
    INK,
    NAVY,
    QUIET,
    REMARK,
    SERIAL,
    TEXT,
    WHITE,
    Cell,
    Sheet,
    Style,
)

MOST_UNITS = 12  # on the summary; the sheet of units has them all
Fact = tuple[str, Cell | str | float | None]


def add_summary(book: Book, pareto: list[tuple[str, int]], outliers: int | None) -> None:
    run, say = book.run, book.say
    sheet = book.sheet(say("Summary"), [21, 16, 16, 21, 16, 16], titled=False)
    sheet.portrait = True
    _banner(book, sheet)
    if run.lot:
        _lot(book, sheet, run.lot, outliers)
    else:
        if len(run.units) == 1:
            _lines(book, sheet, run.units[0])
        elif run.kind != "characterize":
            _units(book, sheet, say("Units"), run.units, len(run.units))
        _facts(sheet, say("This test"), _test_facts(book))
    if run.lot or run.kind == "characterize":
        troubled = [unit for unit in run.units if unit.verdict != Verdict.PASS]
        troubled.sort(key=lambda unit: unit.verdict != Verdict.FAIL)
        _units(book, sheet, say("Units that did not pass"), troubled, MOST_UNITS)
    if pareto:
        total, so_far, bars = sum(count for _, count in pareto), 0, []
        for id, count in pareto:
            so_far += count
            bars.append((f"{book.title(id)}  ({so_far / total:.0%})", count))
        sheet.row(height=12)
        chart = ranked_bars(book, say("Pareto of failures: units, and cumulative share"), say("Units"), bars)
        place(sheet, [chart], min(409, 60 + 20 * len(bars)), span=6)


def moment(time: datetime | None) -> str:
    return time.isoformat(" ", "seconds") if time else ""


def _banner(book: Book, sheet: Sheet) -> None:
    run, say = book.run, book.say
    kinds = {
        "test": say("Test report"),
        "demo": say("Demonstration"),
        "inspect": say("Incoming inspection report"),
        "characterize": say("Characterization report"),
    }
    subject = run.lot.name if run.lot else run.units[0].serial if len(run.units) == 1 else ""
    middle = Style(align="center", bold=True, rule=None)
    sheet.across(
        " · ".join(filter(None, [kinds[run.kind], run.part, subject])), middle._replace(size=18, ink=NAVY)
    )
    sheet.row(height=6)
    if run.simulated:
        text = say("SIMULATED: no real chip or instrument was measured")
        sheet.across(text, middle._replace(size=13, fill=INK, ink=WHITE), 26)
    strong, tint = COLOURS[run.verdict]
    # A demo has bad units on purpose, so it has no one verdict.
    if run.kind == "demo" and len(run.units) > 1 and run.verdict != Verdict.ABORTED:
        sheet.across(tally(run.units, say), middle._replace(size=26, fill=NAVY, ink=WHITE), 110)
    else:
        verdict = say.verdict(run.verdict, lot=bool(run.lot))
        sheet.across(verdict, middle._replace(size=66, fill=strong, ink=WHITE), 110)
        edge = middle._replace(fill=tint)
        sheet.across("", edge, 8)
        sheet.across(run_reason(run, say), edge._replace(size=14, bold=False))
        sheet.across("", edge, 8)
    for index, caution in enumerate(cautions(run, say)):
        if index == 0:
            sheet.row(height=6)
        sheet.across(f"⚠ {caution}", CAUTION._replace(size=12))


def _test_facts(book: Book) -> list[Fact]:
    run, say = book.run, book.say
    setpoints = sorted({unit.setpoint_c for unit in run.units if unit.setpoint_c is not None})
    temperatures = setpoints or sorted({round(unit.temperature_c, 1) for unit in run.units})
    serials = {unit.serial for unit in run.units}
    seconds = sum(unit.bench_time_s for unit in run.units)
    return [
        (say("Part"), run.part),
        (say("Serial"), min(serials)) if len(serials) == 1 else (say("Units"), len(serials)),
        (say("Description"), run.limits.description),
        (say("Temperature"), ", ".join(map(degrees, temperatures))),
        (say("Bench"), run.bench.name),
        (
            say("Bench time"),
            Cell(seconds, Style('0.0" s"')) if seconds < 600 else Cell(seconds / 60, Style('0" min"')),
        ),
        *_run_facts(book),
    ]


def _run_facts(book: Book) -> list[Fact]:
    run, say = book.run, book.say
    return [
        (say("Operator"), run.operator),
        (say("Decision rule"), say(run.rule.value)),
        (say("Started"), moment(run.started)),
        (say("Run"), run.run),
    ]


def _lot(book: Book, sheet: Sheet, lot: Lot, outliers: int | None) -> None:
    run, say = book.run, book.say
    received: list[Fact] = [
        (say("Part"), run.part),
        (say("Lot"), lot.name),
        (say("Supplier"), lot.supplier),
        (say("Lot size"), lot.size),
        (say("Date code"), lot.date_code),
        (say("Marking"), lot.marking),
        (say("Ambient temperature"), Cell(lot.ambient_c, Style('0.0" °C"'))),
        (say("Bench"), run.bench.name),
    ]
    _facts(sheet, say("Lot"), [*received, *_run_facts(book)])
    risks = " · ".join(
        say("{chance} if {share} are bad", chance=f"{100 * chance:.1f} %", share=share)
        for share, chance in lot.risks.items()
    )
    sheet.heading(say("Sampling plan"))
    for label, text in (
        (say("Plan"), say.recorded(lot.plan)),
        (say("Why this severity"), say.recorded(lot.severity_reason)),
        (say("Chance of accepting"), risks),
    ):
        if text:
            sheet.row([Cell(label, QUIET), Cell(text, TEXT, 5)])
    _pairs(
        sheet,
        [(say("Sample size"), lot.sample_size), (say("Accept / reject at"), f"{lot.accept} / {lot.reject}")],
    )
    counts: list[Fact] = [
        (say("Inspected"), lot.inspected),
        (say("Nonconforming"), lot.nonconforming),
        (say("Marginal"), lot.marginal),
        (say("Outliers within limits"), say("Too few good units to tell") if outliers is None else outliers),
    ]
    _facts(sheet, say("Result"), counts)
    for rule, meaning, outcome in (
        (say("Guarded rule"), say("Every marginal unit counts as nonconforming."), lot.guarded_outcome),
        (say("Simple rule"), say("A marginal unit is judged by its values alone."), lot.simple_outcome),
    ):
        verdict = book.verdict(outcome, lot=True) if outcome else Cell(say("Undecided"))
        sheet.row([Cell(rule, QUIET), verdict, Cell(meaning, TEXT, 4)])
    sheet.heading(say("Signatures"))
    for role in (say("Inspected by"), say("Approved by")):
        label, blank = QUIET._replace(rule=None), Cell(None, Style(rule=INK), 2)
        sheet.row([Cell(role, label), blank, Cell(say("Date"), label._replace(align="right")), blank], 32)


def _lines(book: Book, sheet: Sheet, unit: Unit) -> None:
    say = book.say
    if not (found := findings(unit)):
        return
    sheet.heading(say("Lines that did not pass"))
    names = ((say("Parameter"), 2), (say("Verdict"), 1), (say("Measured"), 1), (say("Limits"), 2))
    sheet.header(Cell(name, HEADER, span) for name, span in names)
    alike = defaultdict(list)  # many lines with no value and one cause take one row
    for line in found:
        alike[line.verdict, line.id if reading_text(line) else "", line.note].append(line)
    for group in alike.values():
        crowded = len(group) > 3
        for line in group[:1] if crowded else group:
            note = notes(book, line)
            plain = TEXT._replace(rule=None) if note else TEXT
            middle = plain._replace(align="center")
            title = say("{count} lines", count=len(group)) if crowded else book.title(line.id)
            limits = "" if crowded else limits_text(line.min, line.max, line.unit)
            cells = [Cell(title, plain._replace(bold=True), 2), book.verdict(line.verdict)]
            sheet.row([*cells, Cell(reading_text(line), middle), Cell(limits, middle, 2)])
            if note:
                sheet.across(note, QUIET)


def _units(book: Book, sheet: Sheet, heading: str, units: list[Unit], most: int) -> None:
    say = book.say
    if not units:
        return
    sheet.heading(heading)
    sheet.header([say("Serial"), say("Verdict"), Cell(say("Reason"), HEADER, 4)])
    for unit in units[:most]:
        reason = "\n".join(filter(None, [say.recorded(unit.note), unit_reason(unit, book.run.limits, say)]))
        sheet.row([Cell(book.name(unit), SERIAL), book.verdict(unit.verdict), Cell(reason, TEXT, 4)])
    if len(units) > most:
        sheet.across(say("The sheet of units has {count} more.", count=len(units) - most), REMARK)


def _facts(sheet: Sheet, heading: str, facts: Iterable[Fact]) -> None:
    sheet.heading(heading)
    _pairs(sheet, facts)


def _pairs(sheet: Sheet, facts: Iterable[Fact]) -> None:
    """Two facts to a row."""
    cells = []
    for label, value in facts:
        cells += [Cell(label, QUIET), (value if isinstance(value, Cell) else Cell(value))._replace(span=2)]
    for start in range(0, len(cells), 4):
        sheet.row(cells[start : start + 4])
