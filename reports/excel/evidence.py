"""Charts of single units: each value inside its window, and the waveform or the trials behind a value."""

from collections.abc import Iterator
from itertools import cycle
from math import ceil
from typing import Any

from ...limits import Evidence, Verdict
from ...limits.part import ROOM_C
from ...limits.quantities import quantity
from ..reasons import finite, limits_text, reading_text
from ..record import Measurement, Unit
from .book import Book
from .charts import COLUMN, GAP, Plot, place
from .sheet import AMBER, BLUE, COLOURS, GREEN, GREY, INK, RED, REMARK, VIOLET, Scale

MOST_ROWS = 26  # in one chart of windows, which a spreadsheet's tallest row just holds
MOST_CAPTURES = 36
BEYOND = 0.4  # how much of a window's width is drawn on either side of it
SYMBOLS = {Verdict.FAIL: "diamond", Verdict.MARGINAL: "triangle"}


def add_windows(book: Book) -> None:
    charts = []
    for unit in book.run.units:
        lines = [
            line for line in unit.measurements if finite(line.value) is not None and line.margin is not None
        ]
        size = ceil(len(lines) / ceil(len(lines) / MOST_ROWS)) if lines else 1
        charts += [(unit, lines[start : start + size]) for start in range(0, len(lines), size)]
    if not charts:
        return
    sheet = book.sheet(book.say("Windows"), [50] * 3)
    sheet.across(
        book.say(
            "A band is a line's window, and a whisker its uncertainty. Far values are drawn at the edge."
        ),
        REMARK,
    )
    for unit, lines in charts:
        height = 58 + 13.5 * len(lines)
        place(sheet, [_windows(book, unit, lines, height)], height, span=3)


def add_evidence(book: Book) -> None:
    """What failed first, then what was marginal. A characterization also shows one capture of each delay."""
    kept = [(unit, line) for unit in book.run.units for line in unit.measurements if line.evidence]
    chosen = [
        pair for verdict in (Verdict.FAIL, Verdict.MARGINAL) for pair in kept if pair[1].verdict == verdict
    ]
    left = len(chosen) - MOST_CAPTURES
    # The first of each kind comes before the second of any.
    firsts = {line.id: (unit, line) for unit, line in reversed(chosen)}
    chosen = sorted(chosen, key=lambda pair: firsts[pair[1].id][1] is not pair[1])[:MOST_CAPTURES]
    if book.run.kind == "characterize":
        typical: dict[str, tuple[Unit, Measurement]] = {}
        for unit, line in sorted(kept, key=lambda pair: round(abs(pair[0].temperature_c - ROOM_C), -1)):
            if line.unit == "s" and line.verdict in (Verdict.PASS, Verdict.INFO):
                typical.setdefault(line.id, (unit, line))
        chosen += typical.values()
    if not (charts := [chart for unit, line in chosen for chart in _captures(book, unit, line)]):
        return
    sheet = book.sheet(book.say("Evidence"), [COLUMN * 1.3] * 2)
    if left > 0:
        sheet.across(book.say("The JSON report has the evidence of {count} more lines.", count=left), REMARK)
    place(sheet, charts, height=270)


def _windows(book: Book, unit: Unit, lines: list[Measurement], height: float) -> Any:
    say = book.say
    plot = Plot(book, f"{book.name(unit)} · {say.verdict(unit.verdict)}")
    plot.bare(-1.5, 2.75, -len(lines) + 0.4, 1.8, head=28 / height)
    rows = [(-index, line, *_position(line)) for index, line in enumerate(lines)]
    bands = [
        point
        for y, line, *_ in rows
        for point in (
            (-BEYOND if line.min is None else 0, y),
            (1 + BEYOND if line.max is None else 1, y),
            GAP,
        )
    ]
    plot.band(bands, width=9)
    for x, name, end in ((0, say("Min"), "min"), (1, say("Max"), "max")):
        stops = [y for y, line, *_ in rows if getattr(line, end) is not None]
        plot.line([point for y in stops for point in ((x, y - 0.42), (x, y + 0.42), GAP)], GREY, width=1.25)
        plot.label((x, 0.4), name, "t")
    for verdict in dict.fromkeys(line.verdict for line in lines):
        own, ink = [row for row in rows if row[1].verdict == verdict], COLOURS[verdict][0]
        plot.line([point for y, _, low, _, high in own for point in ((low, y), (high, y), GAP)], ink)
        plot.dots(
            [(x, y) for y, _, _, x, _ in own],
            ink,
            size=7 + 2 * (verdict in SYMBOLS),
            symbol=SYMBOLS.get(verdict, "circle"),
        )
    for y, line, *_ in rows:
        good = line.verdict == Verdict.PASS
        ink = INK if good else COLOURS[line.verdict][0]
        plot.label((-BEYOND - 0.04, y), book.title(line.id), "l", ink)
        plot.label(
            (1.04 + BEYOND, y), reading_text(line) + f"  {say.verdict(line.verdict)}" * (not good), "r", ink
        )
        plot.label((2.73, y), limits_text(line.min, line.max, line.unit), "l")
    return plot.finished()


def _position(line: Measurement) -> list[float]:
    """The whisker's ends and the value between them, where the limits are at 0 and 1."""
    value, low, high = line.value or 0.0, line.min, line.max
    if low is None or high is None or low == high:  # a lone limit's own size stands in for the width
        width = abs(low or high or value or 1.0)
        low = (high or 0.0) - width if low is None else low
    else:
        width = high - low
    reach = finite(line.uncertainty) or 0.0
    ends = [value - reach, value, value + reach]
    shares = [max(-BEYOND, min(1 + BEYOND, (end - low) / width)) for end in ends]
    return [
        -BEYOND if line.bound == "at_most" else shares[0],
        shares[1],
        1 + BEYOND if line.bound == "at_least" else shares[2],
    ]


def _captures(book: Book, unit: Unit, line: Measurement) -> Iterator[Any]:
    said = [book.name(unit), book.title(line.id), reading_text(line), book.say.verdict(line.verdict)]
    title, evidence = " · ".join(filter(None, said)), line.evidence or Evidence()
    if evidence.traces:
        yield _waveform(book, title, evidence)
    if evidence.trials:
        yield _trials(book, title, line, evidence)


def _waveform(book: Book, title: str, evidence: Evidence) -> Any:
    marks = sorted((at, name) for name, at in evidence.marks.items() if finite(at) is not None)
    moments = [*(at for trace in evidence.traces for at in trace.seconds), *(at for at, _ in marks)]
    time = Scale.of("s", moments)
    plot = Plot(book, title, f"{book.say('Time')} ({time.unit})", "V")
    volts = [number for trace in evidence.traces for number in trace.volts if finite(number) is not None] or [
        0.0
    ]
    # Room above the traces, for the marks' names and the interval between them.
    _, _, bottom, top = plot.span(map(time, moments), [*volts, max(volts) + 0.3 * (max(volts) - min(volts))])
    for trace, ink in zip(evidence.traces, cycle((BLUE, AMBER, GREEN, VIOLET))):
        plot.line(zip(map(time, trace.seconds), trace.volts, strict=False), ink, trace.pin)
    high, higher = (top - share * (top - bottom) for share in (0.14, 0.0))
    for at, name in marks:
        plot.line([(time(at), bottom), (time(at), top)], GREY, width=1, dashed=True)
        plot.label((time(at), higher), book.say(name), "t")
    if len(marks) > 1:
        start, end = marks[0][0], marks[-1][0]
        plot.line([(time(start), high), (time(end), high)], INK, width=1)
        plot.label((time((start + end) / 2), high), quantity(end - start, "s"), "t", INK)
    return plot.finished()


def _trials(book: Book, title: str, line: Measurement, evidence: Evidence) -> Any:
    say = book.say
    own_unit = line.unit not in ("", "s")  # else the levels are the volts that were applied
    scale = book.scales[line.id] if own_unit else Scale(1.0, "V")
    ends = [scale(end) for end in (line.min, line.max) if own_unit]
    trials = [((number, scale(level)), moved) for number, (level, moved) in enumerate(evidence.trials, 1)]
    plot = Plot(book, title, say("Trial"), scale.unit)
    left, right, _, _ = plot.span([1, len(trials)], [*ends, *(level for (_, level), _ in trials)], counts="x")
    plot.dots([point for point, moved in trials if moved], BLUE, say("Output moved"))
    plot.dots(
        [point for point, moved in trials if not moved], "9AA5B1", say("No change"), symbol="square", size=6
    )
    limits = [point for end in ends for point in ((left, end), (right, end), GAP)]
    plot.line(limits, RED, say("Limits"), width=1.25, dashed=True)
    return plot.finished()
