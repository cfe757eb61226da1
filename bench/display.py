"""What a person sees of one unit in a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn
from rich.table import Table
from rich.text import Text

from ..limits import Part, Verdict
from ..reports.reasons import cautions, limits_text, reading_text, run_reason
from ..reports.record import Measurement, Run, Unit
from ..reports.words import Words, visible
from . import runner
from .job import Job
from .lot_console import _signals_end_input as signals_end_input

STYLES = {Verdict.PASS: "green", Verdict.FAIL: "bold red", Verdict.INFO: "dim"}
ENGLISH = Words()


def terminal(as_json: bool) -> Console:
    """With --json, everything for people goes to standard error."""
    return Console(stderr=as_json, highlight=False, markup=False)


@contextmanager
def progress_of(job: Job, console: Console, label: str = "") -> Iterator[runner.Progress]:
    columns = (
        SpinnerColumn("line"),
        BarColumn(20),
        MofNCompleteColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(f"{label}Checking contact", total=len(job.ids))

        def advance(line: Measurement) -> None:
            bar.update(
                task, advance=1, description=f"{label}{ENGLISH.title(line.id, job.part)}: {line.verdict}"
            )

        yield advance


def show_lines(unit: Unit, part: Part, console: Console) -> None:
    roomy = console.width >= 100
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1 if roomy else 0))
    for heading in ("Line", *["Symbol"] * roomy, "Measured", "Limits", "Verdict"):
        table.add_column(heading, no_wrap=heading != "Line", overflow="fold")
    for line in unit.measurements:
        cells = (
            ENGLISH.title(line.id, part),
            *[line.symbol] * roomy,
            "" if line.value is None else reading_text(line),
            "" if (line.min, line.max) == (None, None) else limits_text(line.min, line.max, line.unit),
        )
        word = "waived" if line.waived else line.verdict.replace("_", " ")
        table.add_row(*map(Text, cells), Text(word, STYLES.get(line.verdict, "yellow")))
    console.print(table)
    notes: dict[str, list[str]] = {}
    for line in unit.measurements:
        if line.note and line.note not in unit.note:
            notes.setdefault(line.note, []).append(ENGLISH.title(line.id, part))
    for note, titles in notes.items():
        console.print(visible(f"{', '.join(titles) if len(titles) <= 3 else f'{len(titles)} lines'}: {note}"))


def show_verdict(run: Run, console: Console) -> None:
    unit = run.units[-1]
    for caution in cautions(run):
        console.print(visible(caution), style="yellow")
    head = f"{ENGLISH.verdict(run.verdict)}  {run.part}, unit {unit.serial}, {unit.bench_time_s:.1f} s of bench time"
    console.print(visible(f"\n{head}".strip()), style=f"bold {STYLES.get(run.verdict, 'yellow')}")
    console.print(visible(run_reason(run)))


def confirms_reseating(unit: Unit, console: Console) -> bool:
    """Ask, where there is someone to ask."""
    if not sys.stdin.isatty():
        return False
    console.print(f"{unit.note} The socket is dead.", style="yellow")
    with signals_end_input(), suppress(EOFError):
        question = "Is it reseated? If the pin still makes no contact, the chip fails. [y/N] "
        return console.input(Text(question)).strip().lower() in ("y", "yes")
    return False
