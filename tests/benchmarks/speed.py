"""Bench time for a good unit of each part on the reference bench, and where it goes.

python tests/benchmarks/speed.py [--seeds 20] [--sweeps 2]
"""

import argparse
import json
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import fmean, median

from tripbench.bench import Job, open_bench
from tripbench.limits import built_in_parts

MAINS_CYCLE_S = 0.02
SPENT = ("chip delays", "captures", "arming", "transfers", "commands")


def one_unit(part, seed, method, trace=None):
    with open_bench("sim", {"seed": seed}, trace) as bench:
        began, host = bench.clock.now(), time.process_time()
        unit = bench.test(Job(part, method=method))
        assert unit.verdict == "pass", (part.name, seed, method, unit.verdict, unit.note)
        return unit, bench.simulation.lab.chip.values, began, time.process_time() - host


def floor(part, true):
    """Twice the unit's own delays, and a mains cycle for each static reading."""
    groups = {limit.id: limit.group for limit in part.limits}
    delays = sum(true[id] for id, group in groups.items() if group == "delays")
    return 2 * delays + MAINS_CYCLE_S * sum(group in ("static", "fet") for group in groups.values())


def where_it_goes(trace, began):
    """Each moment goes to what the test was waiting for. Watching an output is waiting for the chip."""
    rows = [row for row in map(json.loads, trace.read_text("utf-8").splitlines()) if "command" in row]
    spent, last, scope, previous = Counter(), began, None, None
    for row in (row for row in rows if row["time"] >= began):
        command, seconds = row["command"], row["seconds"]
        status = command == ":TRIG:STAT?"
        if command == ":SING":
            scope = "arming"
        finishing = status and scope == "armed" and row["reply"].strip() != "WAIT" and capturing(rows, row)
        spent["captures" if finishing else "arming" if status and scope == "arming" else "chip delays"] += (
            row["time"] - last
        )
        if status:
            kind = "arming" if scope == "arming" else "captures" if finishing else "chip delays"
            scope = "armed" if row["reply"].strip() == "WAIT" else scope
        else:
            kind = (
                "transfers"
                if command.startswith(":WAV")
                else "chip delays"
                if command == previous == ":READ?"
                else "commands"
            )
        spent[kind] += seconds
        last, previous = row["time"] + seconds, command
    return spent


def capturing(rows, row):
    """Whether the scope's data is read before it is armed again."""
    later = (each["command"] for each in rows if each["time"] > row["time"])
    return next((each for each in later if each in (":SING", ":WAV:DATA?")), None) == ":WAV:DATA?"


def errors(unit, true):
    """The worst error of a VDD threshold in mV, and of a delay over 1 ms in per cent."""
    lines = [line for line in unit.measurements if line.value is not None]
    volts = [
        abs(line.value - true[line.id]) for line in lines if line.unit == "V" and line.id.startswith("over")
    ]
    delays = [
        abs(line.value / true[line.id] - 1) for line in lines if line.unit == "s" and true[line.id] > 1e-3
    ]
    return 1e3 * max(volts), 100 * max(delays)


def peak_megabytes():
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--sweeps", type=int, default=2, help="how many of those seeds are also swept")
    options = parser.parse_args()
    print("Seconds of bench time, but for the last four columns")
    heads = ("fast", "worst", "sweep", "ratio", "floor", *SPENT, "error mV", "error %", "host s", "× real")
    print(f"{'part':11}", *(f"{head:>{max(6, len(head))}}" for head in heads))
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.jsonl")
        for part in built_in_parts().values():
            runs = [one_unit(part, seed, "fast") for seed in range(options.seeds)]
            times = [unit.bench_time_s for unit, *_ in runs]
            sweep = fmean(
                [one_unit(part, seed, "sweep")[0].bench_time_s for seed in range(options.sweeps)] or [0]
            )
            typical = sorted(range(options.seeds), key=times.__getitem__)[options.seeds // 2]
            spent = where_it_goes(trace, one_unit(part, typical, "fast", trace)[2])
            worst = [
                max(column) for column in zip(*(errors(unit, true) for unit, true, *_ in runs), strict=True)
            ]
            host = median(seconds for *_, seconds in runs)
            row = (
                median(times),
                max(times),
                sweep,
                sweep / median(times),
                fmean(floor(part, true) for _, true, *_ in runs),
            )
            row += (*(spent[kind] for kind in SPENT), *worst, host, median(times) / host)
            print(
                f"{part.name:11}",
                *(
                    f"{each:{max(6, len(head))}.{1 if each > 9 else 2}f}"
                    for each, head in zip(row, heads, strict=True)
                ),
            )
    print(f"Peak memory: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
