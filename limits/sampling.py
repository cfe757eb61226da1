"""How many units of a lot to test, and how many may fail: MIL-STD-105E, zero acceptance, or all."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from importlib.resources import files
from math import ceil, comb, exp, lgamma
from typing import NamedTuple

from .errors import InputError

LEVELS = ("S1", "S2", "S3", "S4", "I", "II", "III")
SEVERITIES = ("normal", "tightened", "reduced")
LARGEST_LOT = 10_000_000


@dataclass(frozen=True, slots=True)
class Plan:
    """Test `sample_size` units. Up to `accept` may be bad, and `reject` bad units reject the lot.

    Only a reduced plan has a gap between the two. A count in the gap accepts the lot.
    """

    lot_size: int
    sample_size: int
    accept: int
    reject: int
    severity: str | None  # None for a plan that is not from the standard
    description: str

    def chance_of_accepting(self, share_bad: float) -> float:
        """The chance that a lot passes when this share of it, from 0 to 1, is bad."""
        if not 0 <= share_bad <= 1:
            raise InputError(f"A share of bad units is from 0 to 1, not {share_bad}.")
        lot, n = self.lot_size, self.sample_size
        passing = range(min(self.reject, n + 1))
        if self.severity and n < lot:  # the standard's curves are binomial: they describe a run of lots
            return min(1.0, sum(comb(n, d) * share_bad**d * (1 - share_bad) ** (n - d) for d in passing))
        bad = ceil(Fraction(str(share_bad)) * lot)
        possible = (d for d in passing if d <= bad and n - d <= lot - bad)
        ways = (_log_comb(bad, d) + _log_comb(lot - bad, n - d) - _log_comb(lot, n) for d in possible)
        return min(1.0, sum(map(exp, ways), 0.0))

    @property
    def risks(self) -> dict[str, float]:
        return {f"{percent} %": self.chance_of_accepting(percent / 100) for percent in (1, 2, 5)}


def sampling_plan(
    lot_size: int,
    *,
    aql: float = 0.65,
    level: str = "II",
    severity: str = "normal",
    ltpd: float | None = None,
    confidence: float = 0.95,
    every_unit: bool = False,
) -> Plan:
    """The plan for one lot. `aql` and `ltpd` are in per cent."""
    if not 1 <= lot_size <= LARGEST_LOT:
        raise InputError(f"A lot has from 1 to {LARGEST_LOT:,} units, not {lot_size}. Correct --lot-size.")
    if every_unit and ltpd is not None:
        raise InputError("--all and --ltpd are different plans. Give one of them.")
    # An option that the chosen plan has no use for would leave someone believing in another plan.
    if (every_unit or ltpd is not None) and (aql, level, severity) != (0.65, "II", "normal"):
        chosen = "--all" if every_unit else "--ltpd"
        raise InputError(f"{chosen} allows no failure, and takes no --aql, --level or --severity.")
    if ltpd is None and confidence != 0.95:
        raise InputError("--confidence belongs to --ltpd. Add that, or leave it out.")
    if every_unit:
        return Plan(lot_size, lot_size, 0, 1, None, "Every unit (100 % inspection)")
    if ltpd is not None:
        return _zero_acceptance(lot_size, ltpd, confidence)
    return _standard(lot_size, aql, level.strip().upper().replace("-", ""), severity.strip().lower())


def _standard(lot_size: int, aql: float, level: str, severity: str) -> Plan:
    for option, given, known in (("--level", level, LEVELS), ("--severity", severity, SEVERITIES)):
        if given not in known:
            raise InputError(f"{option} {given} is not in the standard. Choose from: {', '.join(known)}.")
    letter = next(row[level] for row in _table("code_letters") if lot_size <= float(row["lot_max"] or "inf"))
    row = next(row for row in _table("single_plans") if row["severity"] + row["letter"] == severity + letter)
    columns = {float(name): name for name in list(row)[2:]}
    if aql not in columns:
        raise InputError(f"--aql {aql:g} is not in the standard. Choose from: {', '.join(columns.values())}.")
    size, accept, reject = map(int, row[columns[aql]].split("/"))  # the standard's arrows are resolved
    words = f"MIL-STD-105E single sampling, level {level}, AQL {columns[aql]} %, {severity}, letter {letter}"
    if size >= lot_size:
        words += f"; every unit, as its sample of {size} covers the lot"
    return Plan(lot_size, min(size, lot_size), accept, reject, severity, words)


def _zero_acceptance(lot_size: int, ltpd: float, confidence: float) -> Plan:
    if not 0 < ltpd <= 100:
        raise InputError(f"--ltpd is in per cent, above 0 and up to 100, not {ltpd:g}.")
    if not 0 < confidence < 1:
        raise InputError(f"--confidence is between 0 and 1, such as 0.95, not {confidence:g}.")
    good = lot_size - ceil(Fraction(str(ltpd)) * lot_size / 100)
    size, all_good = 0, 1.0
    while all_good > (1 - confidence) * (1 + 1e-12):  # an exact tie is enough, whatever the binary dust
        all_good *= (good - size) / (lot_size - size)
        size += 1
    words = f"Zero acceptance, LTPD {ltpd:g} % at {confidence * 100:g} % confidence"
    return Plan(lot_size, max(size, 1), 0, 1, None, words)


class Switching(NamedTuple):
    severity: str
    reason: str


def severity_after(accepted: Iterable[bool]) -> Switching:
    """The severity for a supplier's next lot, from whether each earlier one was accepted, oldest first.

    Leave out lots that were submitted a second time. Reduced inspection is never chosen by itself.
    """
    tightened, restored = False, False
    spell: list[bool] = []  # the lots since the last switch
    for lot in accepted:
        spell.append(bool(lot))
        if spell[-5:] == [True] * 5 if tightened else spell[-5:].count(False) >= 2:
            tightened, restored, spell = not tightened, tightened, []
    if tightened:
        in_a_row = [*reversed(spell), False].index(False)
        reason = f"2 rejections came within 5 lots. 5 accepted in a row restore normal: {in_a_row} so far."
        if (rejected := spell.count(False)) >= 5:
            reason += f" {rejected} more were rejected: stop accepting until the supplier corrects the cause."
        return Switching("tightened", reason)
    if not spell:
        reason = "5 lots in a row were accepted on tightened." if restored else "There are no earlier lots."
        return Switching("normal", reason)
    recent = spell[-4:]  # only these can share a run of five with the next lot
    lots = "the last lot" if len(recent) == 1 else f"the last {len(recent)} lots"
    if all(recent):
        return Switching("normal", f"No rejection in {lots}.")
    return Switching("normal", f"One rejection in {lots}. A second within 5 lots tightens inspection.")


def _table(name: str) -> list[dict[str, str]]:
    return list(
        csv.DictReader((files(str(__package__)) / "plans" / f"{name}.csv").read_text("utf-8").splitlines())
    )


def _log_comb(n: int, k: int) -> float:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
