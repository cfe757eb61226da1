"""Why a line, a unit or a run has its verdict, and what a reader must know before trusting it."""

from collections import Counter

from ..limits import Part, Rule, Verdict
from ..limits.quantities import measured, quantity
from .record import Lot, Measurement, Run, Unit
from .words import Words

BOUND_SIGNS: dict[str | None, str] = {"at_least": "≥ ", "at_most": "≤ ", None: ""}
WORST_FIRST = (Verdict.FAIL, Verdict.ERROR, Verdict.NOT_MEASURED, Verdict.MARGINAL)
ENGLISH = Words()


def findings(unit: Unit) -> list[Measurement]:
    """The lines that stand between a unit and a pass, worst first."""
    found = [line for line in unit.measurements if line.verdict in WORST_FIRST and not line.waived]
    return sorted(found, key=lambda line: WORST_FIRST.index(line.verdict))


def finite(number: float | None) -> float | None:
    return number if number is not None and abs(number) < float("inf") else None


def reading_text(line: Measurement) -> str:
    """`4.376 V ± 2 mV` or `≥ 2.5 s`; empty with no value."""
    if (value := finite(line.value)) is None:
        return ""
    return BOUND_SIGNS[line.bound] + measured(
        value, None if line.bound else finite(line.uncertainty), line.unit
    )


def degrees(celsius: float) -> str:
    return f"{round(celsius, 1):g} °C".replace("-", "−")


def limits_text(low: float | None, high: float | None, unit: str) -> str:
    """`4.35 V … 4.4 V` or `≤ 6 µA`; empty with no limit."""
    ends = [quantity(end, unit, 6) for end in (low, high) if end is not None]
    return " … ".join(ends) if len(ends) != 1 else f"{'≤' if low is None else '≥'} {ends[0]}"


def line_reason(line: Measurement, part: Part, say: Words = ENGLISH) -> str:
    """One line's finding: `Overcharge detect: 4.412 V ± 2 mV is above the maximum of 4.4 V.`"""
    reading, said = reading_text(line), ""
    if reading and line.value is not None and line.verdict in (Verdict.FAIL, Verdict.MARGINAL):
        ends = [end for end in (line.min, line.max) if end is not None]
        value, inside = line.value, line.margin or 0.0
        nearer = quantity(min(ends, key=lambda end: abs(end - value)), line.unit, 6) if ends else ""
        if line.verdict == Verdict.FAIL and not line.bound and -(line.uncertainty or 0.0) < inside < 0:
            reading = quantity(value, line.unit, 6)  # rounded to its uncertainty, it could equal the limit
        if line.verdict == Verdict.FAIL and inside < 0 and line.max is not None and value > line.max:
            said = say("{reading} is above the maximum of {limit}.", reading=reading, limit=nearer)
        elif line.verdict == Verdict.FAIL and inside < 0:
            said = say("{reading} is below the minimum of {limit}.", reading=reading, limit=nearer)
        elif line.verdict == Verdict.MARGINAL and ends and abs(inside) <= (line.uncertainty or 0.0):
            said = say("{reading} is too near the limit of {limit} to tell.", reading=reading, limit=nearer)
        else:
            said = f"{reading}."
    elif line.verdict != Verdict.FAIL or not line.note:
        said = f"{say.verdict(line.verdict).lower()}."
    return f"{say.title(line.id, part)}: " + " ".join(
        filter(None, [said, say.recorded(_sentence(line.note))])
    )


def unit_reason(unit: Unit, part: Part, say: Words = ENGLISH, most: int = 2) -> str:
    """The worst of a unit's findings. Its `note` is left to the caller."""
    found = findings(unit)
    said = [say("The test was stopped before it finished.")] if unit.verdict == Verdict.ABORTED else []
    if unit.verdict == Verdict.ERROR:
        said.append(say("The bench or the socket is at fault, so this says nothing about the chip."))
    if unit.verdict == Verdict.PASS and not found:
        passed = sum(line.verdict == Verdict.PASS for line in unit.measurements)
        return (
            say("Lines checked: {count}. All passed.", count=passed)
            if passed
            else say("No line had a limit.")
        )
    # After a failure, neither the lines that it made unreachable nor its echoes are a further reason.
    causes: dict[str, Measurement] = {}
    for line in (line for line in found if line.verdict == found[0].verdict):
        causes.setdefault(line.id if line.value is not None else line.note or line.id, line)
    shown = list(causes.values())[:most]
    if unit.verdict in (Verdict.ABORTED, Verdict.ERROR):
        shown = [line for line in shown if line.verdict == Verdict.FAIL or not unit.note][:1]
    elif len(found) > len(shown):
        more = say("Other lines that did not pass: {count}.", count=len(found) - len(shown))
        return " ".join([*(line_reason(line, part, say) for line in shown), more])
    return " ".join([*said, *(line_reason(line, part, say) for line in shown)]) or say(
        "Nothing was measured."
    )


def run_reason(run: Run, say: Words = ENGLISH) -> str:
    if run.lot:
        return _lot_reason(run, run.lot, say)
    if len(run.units) == 1 and run.units[0].verdict == run.verdict:
        unit = run.units[0]
        return " ".join(
            filter(None, [say.recorded(_sentence(unit.note)), unit_reason(unit, run.limits, say)])
        )
    said = say("Tests: {tally}.", tally=tally(run.units, say)) if run.units else say("Nothing was measured.")
    return " ".join(filter(None, [_cut_short(run, say), said]))


def tally(units: list[Unit], say: Words = ENGLISH) -> str:
    """`30 PASS · 2 FAIL`"""
    counts = Counter(unit.verdict for unit in units)
    return " · ".join(f"{counts[each]} {say.verdict(each)}" for each in Verdict if counts[each])


def cautions(run: Run, say: Words = ENGLISH) -> list[str]:
    """The run's warnings, and whatever else makes its verdict mean less than the whole datasheet."""
    said = [say.recorded(warning) for warning in run.warnings]
    if run.only:
        said.append(say("Only part of the datasheet was tested: {names}.", names=", ".join(run.only)))
    if wider := [say.title(each.id, run.limits) for each in run.limits.limits if each.wider_than_datasheet]:
        said.append(say("House limits are wider than the datasheet's: {names}.", names="; ".join(wider)))
    if waived := {line.id: None for unit in run.units for line in unit.measurements if line.waived}:
        names = "; ".join(say.title(id, run.limits) for id in waived)
        said.append(say("Waived by the bench file, and not measured: {names}.", names=names))
    bounded = {each.id for each in run.limits.limits if each.judged and each.in_force() != (None, None)}
    noted = {line.id for unit in run.units for line in unit.measurements if line.verdict == Verdict.INFO}
    if unjudged := len(bounded & noted):
        said.append(
            say("Lines with no limit away from 25 °C, and not judged there: {count}.", count=unjudged)
        )
    if run.rule == Rule.SIMPLE:
        said.append(say("Judged by the simple rule, which ignores the uncertainty."))
    return list(dict.fromkeys(said))


def _lot_reason(run: Run, lot: Lot, say: Words) -> str:
    said = [
        _cut_short(run, say),
        say(
            "Inspected {inspected} of a sample of {sample}: {bad} nonconforming, {marginal} marginal. "
            "The plan accepts up to {accept} and rejects at {reject}.",
            inspected=lot.inspected,
            sample=lot.sample_size,
            bad=lot.nonconforming,
            marginal=lot.marginal,
            accept=lot.accept,
            reject=lot.reject,
        ),
    ]
    if run.verdict == Verdict.MARGINAL:
        said.append(say("The marginal units alone decide this lot."))
    return " ".join(filter(None, said))


def _cut_short(run: Run, say: Words) -> str:
    return {
        Verdict.ABORTED: say("The run was stopped before it finished."),
        Verdict.ERROR: say("The run met an error of the bench."),
        Verdict.INCOMPLETE: say("Not everything was measured."),
    }.get(run.verdict, "")


def _sentence(text: str) -> str:
    return text if not text or text.endswith((".", "!", "?", "。")) else f"{text}."
