"""Which known parts a unit's values fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..limits import Part, Reading, Verdict, built_in_parts, judge
from ..limits.parameters import PARAMETERS
from ..reports.record import Measurement
from .job import Job

FEWEST_LINES = 8  # fewer than this fit too many parts to name one


@dataclass(frozen=True)
class Candidate:
    part: str
    met: list[str]  # lines that it meets, or misses by less than the uncertainty
    missed: list[str]

    @property
    def fits(self) -> bool:
        return not self.missed and len(self.met) >= FEWEST_LINES


def rank(lines: Sequence[Measurement], parts: Iterable[Part], temperature_c: float) -> list[Candidate]:
    """By thresholds and delays, which are what tell parts apart. The best comes first."""
    telling = [
        line
        for line in lines
        if line.id in PARAMETERS and PARAMETERS[line.id].group in ("thresholds", "delays")
    ]
    candidates = []
    for part in parts:
        met, missed = [], []
        for line in (
            line
            for line in telling
            if line.id in part and (line.value is not None or line.verdict == Verdict.FAIL)
        ):
            reading = Reading(
                line.value, line.uncertainty, line.bound, ok=None if line.value is not None else False
            )
            verdict = judge(reading, part[line.id].in_force(temperature_c))
            if verdict != Verdict.INFO:
                (missed if verdict == Verdict.FAIL else met).append(line.id)
        candidates.append(Candidate(part.name, met, missed))
    return sorted(candidates, key=lambda each: (len(each.missed), -len(each.met)))


def resemblance(lines: Sequence[Measurement], job: Job) -> str:
    """A word on a failed unit whose values fit another part."""
    others = (part for part in built_in_parts().values() if part.integrated == job.part.integrated)
    own, ranked = rank(lines, [job.part], job.temperature_c)[0], rank(lines, others, job.temperature_c)
    names = [each.part for each in ranked if each.fits and each.part != job.part.name]
    if not names or not own.missed:
        return ""
    # Part numbers are read letter by letter.
    return f"This measures like {'an' if names[0][0] in 'AEFHILMNORSX' else 'a'} {' or '.join(names)}."
