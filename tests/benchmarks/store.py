"""How quickly the store answers when it is large: python tests/benchmarks/store.py"""

import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

from tripbench.bench.bench import open_bench
from tripbench.bench.job import Job
from tripbench.bench.store import open_store
from tripbench.limits import load_part
from tripbench.reports.document import to_json
from tripbench.reports.record import Lot

STORED, SAMPLE, LARGE = 100_000, 50, 2_000
TRIPBENCH = [sys.executable, "-c", "from tripbench.bench.cli import main; main()"]


def fill(url, name, lots, sample, run, units):
    with open_store(url) as store:
        for number in range(lots):
            lot = Lot(name=f"L{number}", size=sample, sample_size=sample, accept=0, reject=1, supplier="Acme")
            started = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=number)
            tested = [replace(random.choice(units), serial=f"{number}-{n}") for n in range(sample)]
            dates = {"started": started, "finished": started}
            store.begin(replace(run, run=f"{name}-{number}", lot=lot, units=tested, **dates))


def cost(url, *arguments):
    """Seconds and peak megabytes of one whole command."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [*TRIPBENCH, *arguments, "--db", url], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main(folder):
    job, url = Job(load_part("FS2119LC")), f"sqlite:///{folder}/results.db"
    with open_bench("sim") as bench:
        run = bench.new_run(job, kind="inspect")
        units = [bench.test(job, serial="1", position=position) for position in range(20)]
    print(f"One unit is {len(to_json(units[0])) / 1000:.0f} kB of JSON")
    fill(url, "lot", STORED // SAMPLE, SAMPLE, run, units)
    print(f"{STORED:,} units take {Path(folder, 'results.db').stat().st_size / 1e6:.0f} MB")
    for search in (
        [],
        ["--serial", "700-7"],
        ["--lot", "L3"],
        ["--supplier", "none"],
        ["--date", "2026-02-01"],
    ):
        seconds = median(cost(url, "runs", *search)[0] for _ in range(5))
        print(f"runs {' '.join(search)}: {seconds:.2f} s")
    fill(url, "large", 1, LARGE, run, units)
    seconds, megabytes = cost(url, "report", "large", "--out", f"{folder}/large.xlsx")
    print(f"report of {LARGE:,} stored units, to Excel: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    random.seed(1)
    with tempfile.TemporaryDirectory() as folder:
        main(folder)
