"""What was used: the software, the rule, the instruments, and the limits with their rulings."""

from ...limits import Rule, Verdict
from .book import Book
from .sheet import HEADER, NUMBER, QUIET, TEXT, Cell, Scale, tinted
from .summary import moment


def add_setup(book: Book) -> None:
    run, say = book.run, book.say
    sheet = book.sheet(say("Set-up"), [22, 24, 56, 36, 14, 14])
    rules = {
        Rule.GUARDED: say("A value within its uncertainty (k = 2) of a limit, on either side, is marginal."),
        Rule.SIMPLE: say("The value alone decides, whatever its uncertainty."),
    }
    facts = {
        say("Run"): run.run,
        say("Part"): " · ".join(filter(None, [run.part, run.limits.description, run.limits.package])),
        say("Bench"): run.bench.name + f" · {say('SIMULATED')}" * run.simulated,
        say("Decision rule"): f"{say(run.rule.value)}: {rules[run.rule]}",
        say("Method"): say(run.method),
        say("Lines asked for"): ", ".join(run.only) or say("All"),
        say("Operator"): run.operator,
        say("Started"): moment(run.started),
        say("Finished"): moment(run.finished),
        say("Software"): run.software,
    }
    for label, text in facts.items():
        sheet.row([Cell(label, QUIET), Cell(text, TEXT, 5)])
    sheet.heading(say("Instruments"))
    sheet.header([say("Role"), say("Model"), say("Identity"), say("Address"), say("Calibrated"), say("Due")])
    for each in run.bench.instruments:
        dates = [
            Cell(str(day or say("not given")), QUIET._replace(align="center"))
            for day in (each.calibrated, each.calibration_due)
        ]
        if each.calibration_due and each.calibration_due < run.started.date():
            dates[1] = Cell(f"{each.calibration_due} {say('OVERDUE')}", tinted(dates[1].style, Verdict.FAIL))
        sheet.row([each.role, each.model, each.identity, each.address, *dates])
    if run.bench.waivers:
        sheet.heading(say("Waivers"))
        for id, reason in run.bench.waivers.items():
            sheet.row([Cell(book.title(id), TEXT, 2), Cell(reason, TEXT, 4)])


def add_limits(book: Book) -> None:
    say, part = book.say, book.run.limits
    sheet = book.sheet(say("Limits"))
    rated = f"{part.ratings.temperature_min_c:g} … {part.ratings.temperature_max_c:g} °C"
    columns = {"min": say("Min"), "typ": say("Typ"), "max": say("Max")}
    optional = {"wide_min": f"{say('Min')} {rated}", "wide_max": f"{say('Max')} {rated}"}
    optional |= {"house_min": say("House min"), "house_max": say("House max")}
    columns |= {
        key: name
        for key, name in optional.items()
        if any(getattr(each, key) is not None for each in part.limits)
    }
    names = [say("Parameter"), say("Symbol"), say("Condition"), *columns.values(), say("Unit"), say("Ruling")]
    sheet.header(Cell(name, HEADER) for name in names)
    sheet.freeze(1)
    for limit in part.limits:
        scale = book.scales.get(limit.id) or Scale.of(limit.unit, [limit.min, limit.typ, limit.max])
        house = tinted(NUMBER, Verdict.MARGINAL) if limit.wider_than_datasheet else NUMBER
        numbers = [Cell(scale(getattr(limit, key)), house if "house" in key else NUMBER) for key in columns]
        said = [
            limit.wider_than_datasheet and say("⚠ The house limits are wider than the datasheet's."),
            not limit.judged and say("Recorded, not judged."),
            limit.hot_max is not None
            and say(
                "At {celsius} °C the maximum is {limit}.",
                celsius=f"{limit.hot_c:g}",
                limit=f"{scale(limit.hot_max):g} {scale.unit}",
            ),
            limit.ruling,
        ]
        condition = Cell(say.recorded(limit.condition), QUIET)
        sheet.row(
            [
                book.title(limit.id),
                limit.symbol,
                condition,
                *numbers,
                scale.unit,
                " ".join(filter(None, said)),
            ]
        )
    for heading, texts in (
        (say("Rulings on the datasheet"), part.rulings),
        (say("Listed but not tested"), part.remarks),
    ):
        if texts:
            sheet.heading(heading)
        for text in texts:
            sheet.across(text, TEXT)
