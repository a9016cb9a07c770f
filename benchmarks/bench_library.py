"""What tables and commands add to the core: a command beside a bare script, and a frame beside a sort."""

import statistics
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import polars as pl

import optistrat
from benchmarks.harness import Bench, timed
from tests.stack import OPTISTRAT, SWISS, environment

_BARE = f"""
import csv
from optistrat.boundaries import stratify
from optistrat.selection import draw_sample, plan_sample
with open({str(SWISS)!r}, encoding="utf-8") as file:
    x = [float(row["POPTOT"]) for row in csv.DictReader(file)]
best = stratify(x, strata=6, n=100)
draw_sample(plan_sample(len(x), [stratum.n for stratum in best.strata], stratum=best.membership), seed=1)
"""
_ROUNDS = 9


def run(bench: Bench) -> None:
    _command(bench)
    _frame(bench)


def _command(bench: Bench) -> None:
    design = [OPTISTRAT, "design", SWISS, "--by", "POPTOT", "--strata", "6", "--n", "100", "--seed", "1"]
    with tempfile.TemporaryDirectory() as folder:

        def seconds(command: list) -> float:
            options = {"cwd": folder, "env": environment(), "capture_output": True, "check": True}
            return timed(lambda: subprocess.run(command, **options), repeats=1)[0]

        # In turns, as the machine's speed drifts. The first round may compile.
        rounds = [(seconds(design), seconds([sys.executable, "-c", _BARE])) for _ in range(_ROUNDS + 1)][1:]
    ours, bare = map(statistics.median, zip(*rounds, strict=True))
    figure = f"{ours:.2f} s, {ours / bare:.2f} times a bare import and call of the core"
    bench.report("A second `optistrat design` on the example", figure, "at most 1.3", ours <= 1.3 * bare)


def _frame(bench: Bench) -> None:
    rng, rows = np.random.default_rng(1), 1_000_000
    columns = {"id": np.arange(rows), "x": rng.lognormal(8, 1.5, rows), "region": rng.integers(0, 9, rows)}
    columns["name"] = [f"firm {row}" for row in range(rows)]
    sort, _ = timed(lambda: np.sort(columns["x"]), repeats=9)
    for library in (pd, pl):
        frame = library.DataFrame(columns)

        def sample(frame: object = frame) -> object:
            return optistrat.stratify(frame, by="x", strata=6, n=1000).select(seed=1).tables["sample"]

        sample()
        seconds, _ = timed(sample, repeats=5)
        case = f"A {library.__name__} frame of a million rows, to its sample"
        bench.report(case, f"{seconds:.2f} s, {seconds / sort:.1f} sorts", "at most 8", seconds <= 8 * sort)
