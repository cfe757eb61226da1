"""`tripbench test` and `tripbench demo`"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from . import options
from .runs import Language, LanguageName

app = typer.Typer()


@app.command()
def test(
    part: options.PartName,
    serial: Annotated[
        str, Option("--serial", metavar="TEXT", help="The unit's name on the report.")
    ] = "0001",
    bench: options.Bench = None,
    only: options.Only = None,
    method: options.Method = options.MethodName.FAST,
    rule: options.Rule = options.RuleName.GUARDED,
    limits: options.Limits = None,
    stop_on_fail: options.StopOnFail = False,
    reseated: Annotated[
        bool, Option("--reseated", help="The unit has been reseated: a pin with no contact is now a failure.")
    ] = False,
    operator: options.Operator = "",
    out: options.Out = None,
    language: Language = LanguageName.EN,
    as_json: options.Json = False,
    trace: options.Trace = None,
    db: options.Db = None,
    sim: options.Sim = None,
) -> None:
    """Test one unit against its datasheet."""
    from contextlib import suppress

    from ...reports.files import check_writable
    from ..bench import finished, open_bench
    from ..database import StoreError
    from ..display import confirms_reseating, progress_of, show_lines, show_verdict, terminal
    from ..recorder import Recorder
    from ..stopping import stop_on_signals
    from ..store import open_store
    from .common import finish, make_job, sim_settings

    job, console = make_job(part, only, method, rule, limits, stop_on_fail), terminal(as_json)
    for path in out or ():
        check_writable(path)
    lost = None
    with stop_on_signals() as stop:
        with (
            open_bench(bench, sim_settings(sim), trace) as opened,
            open_store(db) as store,
            Recorder.begin(store, opened.new_run(job, operator=operator)) as recorder,
        ):
            while True:
                with progress_of(job, console) as progress:
                    unit = opened.test(job, serial, progress=progress, stop=stop, reseated=reseated)
                if not unit.reseat or opened.feeds_itself or not confirms_reseating(unit, console):
                    break
                reseated = True
            run = finished(recorder.run, unit)
            try:
                recorder.add(unit, verdict=run.verdict, finished=run.finished)
            except StoreError as error:
                lost = error
        with suppress(OSError):  # a closed terminal must not cost the reports
            show_lines(unit, job.part, console)
            show_verdict(run, console)
            if lost:
                typer.echo(f"Error: {lost}", err=True)
        finish(run, out, as_json, stop, language.value, lost=lost is not None)


@app.command()
def demo(
    out: Annotated[Path, Option("--out", metavar="DIR", help="The folder for the report.")] = Path(
        "tripbench-demo"
    ),
) -> None:
    """Test simulated good and bad units, and write an Excel report. Needs no hardware."""
    from ...limits import InputError
    from ...reports.files import check_writable, save
    from ...reports.reasons import unit_reason
    from ..demo import demo_run
    from ..display import ENGLISH, STYLES, terminal

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out}: {error.strerror}. Choose another place.") from None
    check_writable(out / "demo.xlsx")
    console = terminal(as_json=False)
    with console.status("Testing simulated units", spinner="line"):
        run = demo_run()
    console.print(f"SIMULATED: {len(run.units)} units sold as {run.part}\n")
    for unit in run.units:
        console.print(
            f"{unit.serial}  {ENGLISH.verdict(unit.verdict)}", style=STYLES.get(unit.verdict, "yellow")
        )
        console.print(f"  {unit.note}\n  {unit_reason(unit, run.limits)}")
    console.print(f"\nWrote {save(run, out / 'demo.xlsx')}", soft_wrap=True)
