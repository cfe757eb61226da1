"""Finding a level of VM on a staircase that one capture shows, where a look at the output would not do.

An overcurrent lasts only while VM is held, so the trip and the way back are one trial. And a chip that
releases above its detect level trips again at once, so its output only blinks.
"""

from dataclasses import dataclass, replace
from math import ceil, inf

from ...instruments.rig.ratings import approach
from ...instruments.rig.trial import Resistor, State, Step, Trial
from ...instruments.rig.trial_record import MAJORITY_OF, Record
from ...instruments.wiring import RESISTOR_TOLERANCE, Pin
from ...limits import Reading, Window
from ...limits.quantities import quantity
from ...limits.reading import within
from ..dut import Dut
from ..findings import Blocked, Unmeasurable
from ..protections import overloads_of
from .bracket import Axis, Bracket, Outcome, Stretch, moved_by
from .edges import up_to_a_lasting_fall
from .search import GRID_V, MOST_TRIALS, reading_of, resolution_for
from .timers import timer_of
from .tripping import FINEST_S

LEVELS_A_WINDOW, FINE_LEVELS_A_WINDOW = 32, 128
MOST_STEPS = 8  # in one staircase
SPAN_SLACK = 2.5  # a capture's span may be this many times that of the staircase's own steps
PART_WAY = 0.4  # from the origin to the threshold
BENDING = 0.05  # allowed for a pull-down or a current sink that does not go on in a straight line
LATER = 1.05  # times as long, for a step that ended before it had tripped the chip
MOST_MISSES = 4  # records that prove nothing


@dataclass(frozen=True, kw_only=True)
class Staircase:
    """The level at which an output moves, as VM goes from `origin` towards `farthest`."""

    start: State
    trip: tuple[Step, ...] = ()  # these make the output fall first, on the way to the origin
    origin: float
    farthest: float
    output: Pin
    window: tuple[float, float]  # where to look first
    limits: Window  # near these, the search goes finer
    patience_s: float  # for which the output must stay put, to prove that a level does not move it
    fleeting_s: float  # the least time for which it stays moved
    recovery_s: float  # at the starting levels again

    @property
    def is_lifted(self) -> bool:
        """Whether VM goes on to a higher level once the first has tripped the chip."""
        return len({step.levels for step in self.trip}) > 1


def find_on_staircase(dut: Dut, stairs: Staircase) -> Reading | None:
    """None if the output never moves."""
    axis = Axis(Pin.VM, stairs.origin, stairs.farthest, GRID_V)
    guess = window = axis.stretch(stairs.window)
    width = stairs.window[1] - stairs.window[0]
    usual, finest = (max(GRID_V, width / levels) for levels in (LEVELS_A_WINDOW, FINE_LEVELS_A_WINDOW))
    hold_s = stairs.patience_s + 2 * dut.rig.pace(Pin.VM, stairs.start.levels).blur_s
    fit = dut.rig.pulses_that_fit(SPAN_SLACK * hold_s, stairs.fleeting_s / MAJORITY_OF)
    bracket, resolution, misses = Bracket(), finest if dut.method == "sweep" else usual, 0
    for _ in range(3 * MOST_TRIALS):
        if bracket.safe >= axis.length:
            return None
        if bracket.width <= resolution + GRID_V:
            reading = reading_of(dut, replace(bracket, disagreement=0.0), axis)  # that was an overshoot
            resolution = min(resolution, resolution_for(dut, reading, stairs.limits, window, usual, finest))
            if bracket.width <= resolution + GRID_V:
                return _at_the_pin(dut, stairs, reading)
        distances = _distances(axis, bracket, guess, resolution, fit)
        record = dut.run(_trial(stairs, [axis.level(each) for each in distances], hold_s))
        before, bracket = bracket, bracket.narrowed_by(staircase_outcomes(record, stairs, axis))
        stairs = _retimed(stairs, record)
        if (bracket.safe, bracket.moves) == (before.safe, before.moves):
            misses, fit = misses + 1, max(1, min(fit, len(distances)) // 2)
            hold_s += stairs.patience_s  # the record may have been too blurred
            if misses > MOST_MISSES:
                break
        elif bracket.safe >= guess[1] - GRID_V or bracket.moves <= guess[0] + GRID_V:
            guess = bracket.around(guess, axis.length)
    raise too_slow_for(stairs.output)


def too_slow_for(output: Pin) -> Unmeasurable:
    return Unmeasurable(
        f"This bench cannot step VM, or see {output}, quickly enough for this unit. "
        "If its SMU plays no lists, use one that does."
    )


def quickest_trip_s(dut: Dut) -> float:
    """How soon a chip that has let go with VM still high may trip again."""
    quickest = overloads_of(dut.part)[-1]
    stated = dut.expected(quickest.delay)[0] if quickest.delay in dut.part else inf
    try:
        timed = timer_of(dut, quickest).delay.early
    except Blocked:
        if stated == inf:
            raise
        return stated
    # Much of what was timed may be the source's edge.
    return stated if stated <= timed else max(timed / 2, FINEST_S)


def staircase_outcomes(record: Record, stairs: Staircase, axis: Axis) -> list[Outcome]:
    """What the levels after the origin prove. Nothing, unless the record shows one trip that lasted."""
    origin, back = len(stairs.trip), len(record.steps) - 1
    began, left = record.steps[0].began.early, record.steps[origin + 1].began.early
    if record.output.known_until < left:
        return []
    early = record.output.between(began, left)
    if stairs.trip:
        if any(edge.high and edge.at.early > record.steps[origin].began.late for edge in early):
            volts = quantity(stairs.origin, "V", 3)
            raise Blocked(f"{stairs.output} did not stay low with VM held at {volts}.")
        if not early or early[-1].high or up_to_a_lasting_fall(early, began) != early:
            return []
        if stairs.is_lifted and early[-1].at.late > record.steps[1].began.early:
            return []  # the next step, to a higher level, may be what tripped it
    elif early or not record.output.began_high:
        raise Blocked(f"{stairs.output} was low before VM had moved.")
    ended = min(record.steps[back].began.early, record.output.known_until)
    edge = next(iter(record.output.between(left, ended)), None)
    quiet_until = edge.at.early if edge else ended
    outwards = record.steps[origin + 1 : back]
    safe = [
        Outcome(axis.distance_of(played), False)
        for played in outwards
        if not record.may_hide_a_blink and played.began.late + stairs.patience_s <= quiet_until
    ]
    return [*safe, moved_by(outwards, edge, axis)] if edge else safe


def _retimed(stairs: Staircase, record: Record) -> Staircase:
    """VM must be lifted after the trip, and before the chip releases by turns. If not, aim between them."""
    if not stairs.is_lifted:
        return stairs
    began, lifted = (played.began.middle for played in record.steps[:2])
    edges = record.output.between(began, record.steps[1].began.early)
    if not edges:
        share = LATER
    elif len(edges) > 1 and (lasting := len(up_to_a_lasting_fall(edges, began))) < len(edges):
        fell, rose = (edge.at.middle for edge in edges[lasting - 1 : lasting + 1])
        share = ((fell + rose) / 2 - began) / (lifted - began)
    else:
        return stairs
    first, *others = stairs.trip
    return replace(stairs, trip=(replace(first, seconds=share * first.seconds), *others))


def _distances(axis: Axis, bracket: Bracket, guess: Stretch, resolution: float, fit: int) -> list[float]:
    """The level that moved it is tried again, since a larger step's overshoot may have done that."""
    near, far = bracket.within(guess, axis.length)
    count = max(1, min(ceil((far - near) / resolution), MOST_STEPS, max(2, fit)))
    evenly = (axis.distance(axis.level(near + (far - near) * n / count)) for n in range(count + 1))
    untried = [each for each in dict.fromkeys(evenly) if each > bracket.safe]
    return untried[:fit] or [min(bracket.safe + axis.grid, axis.length)]


def _trial(stairs: Staircase, levels: list[float], hold_s: float) -> Trial:
    step = abs(levels[1] - levels[0]) if len(levels) > 1 else 0.0
    steps = (
        *_way_to(stairs, levels[0], max(step / MOST_STEPS, GRID_V)),
        *(Step(stairs.start.levels.but(Pin.VM, level), hold_s) for level in levels),
        Step(stairs.start.levels, stairs.recovery_s),
    )
    return Trial(stairs.start, steps, stairs.output, fleeting_s=stairs.fleeting_s)


def _way_to(stairs: Staircase, level: float, tolerance: float) -> list[Step]:
    start = stairs.start.levels
    return [
        *stairs.trip,
        Step(start.but(Pin.VM, stairs.origin), stairs.patience_s if stairs.trip else 0.0),
        *(Step(start.but(Pin.VM, each), watched=False) for each in approach(stairs.origin, level, tolerance)),
    ]


def _at_the_pin(dut: Dut, stairs: Staircase, reading: Reading) -> Reading:
    """The chip's current through a resistor on VM keeps the pin away from the source's level.

    A meter's change of range may disturb VM. So that drop is read at two levels well short of the threshold.
    """
    if not dut.rig.instruments.fixture.vm_ohms or reading.value is None:
        return reading
    part_way = stairs.origin + PART_WAY * (reading.value - stairs.origin)
    first, second = (_drop_at(dut, stairs, level) for level in (stairs.origin, part_way))
    drop = first + (second - first) / PART_WAY
    return replace(reading, value=reading.value + drop).plus(
        "fixture", within((RESISTOR_TOLERANCE + BENDING) * drop)
    )


def _drop_at(dut: Dut, stairs: Staircase, level: float) -> float:
    held = Step(stairs.start.levels.but(Pin.VM, level), probe=Resistor(Pin.VM))
    steps = (
        *_way_to(stairs, level, abs(level) / MOST_STEPS + GRID_V),
        held,
        Step(stairs.start.levels, stairs.recovery_s),
    )
    unwatched = tuple(replace(step, watched=False) for step in steps)
    return dut.run(Trial(stairs.start, unwatched)).probed.volts.value - level
