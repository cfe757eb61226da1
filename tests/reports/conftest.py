"""Synthetic runs, so that reports are tested without a bench."""

import random
from datetime import UTC, date, datetime, timedelta

import pytest
from tripbench.limits import Evidence, Reading, Trace, Verdict, judge, load_part
from tripbench.limits.verdict import overall
from tripbench.reports.record import BenchRecord, Curve, Instrument, Lot, Measurement, Run, Unit

STARTED = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)
BENCH = BenchRecord(
    name="sim",
    instruments=[
        Instrument(
            role=role,
            model=model,
            identity=f"{model},SIM000{number},1.0",
            address=f"TCPIP0::{role}::INSTR",
            calibrated=date(2025, 9, 1),
            calibration_due=date(2026, 9, 1),
        )
        for number, (role, model) in enumerate(
            [("vdd", "Keithley 2450"), ("vm", "Keithley 2450"), ("scope", "Rigol DS1054Z")]
        )
    ],
)


def evidence_for(limit, value):
    if limit.group == "delays":
        edge = value / 200
        return Evidence(
            traces=[
                Trace("VDD", [-0.2 * value, -edge, edge, 1.5 * value], [3.6, 3.6, 4.5, 4.5]),
                Trace(
                    "COUT", [-0.2 * value, 0, value - edge, value + edge, 1.5 * value], [3.6, 4.5, 4.5, 0, 0]
                ),
            ],
            marks={"start": 0.0, "end": value},
        )
    if limit.group == "thresholds":
        levels = [value * (1 + 0.04 * (-0.5) ** step) for step in range(7)]
        return Evidence(trials=[(level, abs(level) > abs(value)) for level in levels])
    return None


def build_unit(
    part, serial="0001", *, values=None, temperature_c=25.0, repeat=1, seed=0, evidence=True, **fields
):
    """A unit whose values follow from its serial: sd a twelfth of the window, drift 0.1 % of it per °C.

    Repeats differ by 0.4 % of the window. `values` sets lines by id: a number, a Reading or a Measurement.
    """
    chip, noise = (
        random.Random(f"{seed} {serial}"),
        random.Random(f"{seed} {serial} {temperature_c} {repeat}"),
    )
    measurements = []
    for id, limit in part.lines.items():
        reading = Reading(ok=True)
        given = (values or {}).get(id)
        if limit.group != "behaviour":
            low, high = limit.expected()
            share = 0.5 + chip.gauss(0, 1 / 12) + noise.gauss(0, 0.004) + 0.001 * (temperature_c - 25)
            value = given if isinstance(given, float | int) else low + share * (high - low)
            reading = Reading(
                value, (high - low) / 40, evidence=evidence_for(limit, value) if evidence else None
            )
        reading = given if isinstance(given, Reading) else reading
        window = limit.in_force(temperature_c)
        line = Measurement(
            id=id,
            symbol=limit.symbol,
            unit=limit.unit,
            min=window.min,
            max=window.max,
            verdict=judge(reading, window),
            **{
                name: getattr(reading, name) for name in ("value", "uncertainty", "bound", "note", "evidence")
            },
        )
        measurements.append(given if isinstance(given, Measurement) else line)
    verdict = overall(line.verdict for line in measurements if not line.waived)
    defaults = {"verdict": verdict, "bench_time_s": 14.2, "started": STARTED, "measurements": measurements}
    return Unit(serial=serial, temperature_c=temperature_c, repeat=repeat, **defaults | fields)


def build_run(kind="test", *, part="FS2119LC", count=None, units=None, bad=None, seed=0, **fields):
    """A run of any kind. `bad` maps a unit's number, from 1, to its `values`; `fields` replace the run's.

    A characterization is `count` units × 3 repeats × −40, 25 and 85 °C. `evidence=False` leaves evidence out.
    """
    part = load_part(part) if isinstance(part, str) else part
    count = count or {"test": 1, "demo": 4, "inspect": 32, "characterize": 5}[kind]
    common = {"seed": seed, "evidence": fields.pop("evidence", True)}
    passes = [{}]
    if kind == "characterize":
        volts = [2.0 + 0.25 * step for step in range(11)]
        labels = {"x_label": "VDD", "x_unit": "V", "y_label": "Supply current", "y_unit": "A"}
        passes = [
            {
                "temperature_c": setpoint + 0.1 * repeat,
                "setpoint_c": setpoint,
                "repeat": repeat,
                "curves": [
                    Curve(
                        id="supply_current_against_vdd",
                        title="Supply current against VDD",
                        x=volts,
                        y=[(0.45e-6 + 1e-9 * setpoint) * each for each in volts],
                        **labels,
                    )
                ]
                * (repeat == 1),
            }
            for setpoint in (-40.0, 25.0, 85.0)
            for repeat in (1, 2, 3)
        ]
    if units is None:
        units = [
            build_unit(part, f"{number:04}", values=(bad or {}).get(number), **common, **each)
            for each in passes
            for number in range(1, count + 1)
        ]
    verdict, lot = overall(unit.verdict for unit in units), None
    if kind == "inspect":
        first = [unit.verdict for unit in units if not unit.retest]
        failed, marginal = first.count(Verdict.FAIL), first.count(Verdict.MARGINAL)
        guarded, simple = (
            Verdict.FAIL if bad_units > 1 else Verdict.PASS for bad_units in (failed + marginal, failed)
        )
        verdict = guarded if guarded == simple else Verdict.MARGINAL
        lot = Lot(
            name="L2603-A",
            size=max(3000, len(first)),
            sample_size=len(first),
            accept=1,
            reject=2,
            plan="MIL-STD-105E single sampling, level II, AQL 1.5 %, normal, letter G",
            severity="normal",
            severity_reason="There are no earlier lots.",
            risks={"1 %": 0.96, "2 %": 0.866, "5 %": 0.52},
            inspected=len(first),
            nonconforming=failed,
            marginal=marginal,
            guarded_outcome=guarded,
            simple_outcome=simple,
            supplier="Example Components",
            date_code="2609",
            marking="19LC",
            ambient_c=23.5,
        )
    defaults = {
        "run": "20260302-093000-ab12",
        "simulated": True,
        "verdict": verdict,
        "lot": lot,
        "software": "0.1.0",
        "started": STARTED,
        "finished": STARTED + timedelta(seconds=15 * len(units)),
        "operator": "Operator 7",
        "bench": BENCH,
    }
    return Run(kind=kind, part=part.name, limits=part, units=units, **defaults | fields)


@pytest.fixture(scope="session")
def make_run():
    return build_run


@pytest.fixture(scope="session")
def make_unit():
    return build_unit
