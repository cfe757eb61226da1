"""A unit's bench time over sockets, against its virtual bench time.

python tests/benchmarks/sockets.py [--bench sim] [PART ...]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tripbench.bench import run_test
from tripbench.limits import built_in_parts

TRIPBENCH = [sys.executable, "-c", "from tripbench.bench.cli import main; main()"]


def over_sockets(part, bench, folder):
    file = folder / f"{part}.toml"
    command = [*TRIPBENCH, "sim", "serve", part, "--bench", bench, "--write", file]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:  # it prints any rating exceeded
        try:
            while not file.exists() and server.poll() is None:
                time.sleep(0.05)
            test = [*TRIPBENCH, "test", part, "--bench", file, "--json", "--db", f"sqlite:///{folder}/db"]
            return json.loads(subprocess.run(test, capture_output=True, check=False).stdout)["units"][0]
        finally:
            server.terminate()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*")
parser.add_argument("--bench", default="sim")
arguments = parser.parse_args()
print("part        verdict     virtual  sockets  ratio  load")
with tempfile.TemporaryDirectory() as scratch:
    for name in arguments.parts or built_in_parts():
        virtual = run_test(name, arguments.bench).units[0].bench_time_s
        unit = over_sockets(name, arguments.bench, Path(scratch))
        real, load = unit["bench_time_s"], f"{os.getloadavg()[0]:.1f}" if hasattr(os, "getloadavg") else ""
        print(
            f"{name:12}{unit['verdict']:11}{virtual:6.2f} s {real:6.2f} s {real / virtual:6.2f}  {load}",
            flush=True,
        )
        for line in unit["measurements"]:
            if line["verdict"] in ("fail", "error", "marginal"):
                print(f"  {line['id']}: {line['verdict']} {line['value']} {line['note']}")
