"""Run the benchmark suites: python -m benchmarks [SUITE ...] [--frames FOLDER]."""

import argparse
import importlib
import logging
import os
import platform
from pathlib import Path

from benchmarks.harness import Bench

SUITES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}; default: all")
parser.add_argument("--frames", type=Path, help="a folder of further CSV frames")
arguments = parser.parse_args()
if unknown := set(arguments.suites) - set(SUITES):
    parser.error(f"no suite {', '.join(sorted(unknown))}; choose from {', '.join(SUITES)}")

logging.getLogger("optistrat_client").setLevel(logging.ERROR)
bench = Bench(arguments.frames)
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for suite in arguments.suites or SUITES:
    print(f"\n## {suite}\n\n| Case | Measured | Target | |\n|---|---|---|---|", flush=True)
    importlib.import_module(f"benchmarks.bench_{suite}").run(bench)
print(f"\nMissed: {'; '.join(bench.missed) or 'none'}")
