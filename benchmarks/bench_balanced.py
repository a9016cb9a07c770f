"""The cube and the local pivotal method against R's BalancedSampling: 1,000 of 100,000 units.

Without that package, the baselines are those of its version 2.1.1: its times on another machine, and its miss
on these same columns.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks.harness import Bench, timed
from optistrat._arrays import Floats, Ints
from optistrat._random import Stream
from optistrat.selection.balanced._cube import cube
from optistrat.selection.balanced._pivotal import local_pivotal

UNITS, N, DRAWS = 100_000, 1_000, 15
PROBABILITIES = np.full(UNITS, N / UNITS)
PUBLISHED_SECONDS = {("cube", 10): 0.12, ("lpm2", 2): 0.28, ("lpm2", 5): 2.2}
RECORDED_MISS = 0.00854
PEER = """
x <- matrix(readBin(commandArgs(TRUE), "double", {units} * {columns}), {units}, byrow = TRUE)
p <- rep({n} / {units}, {units})
if ("{method}" == "cube") x <- cbind(p, x)
set.seed(1)
for (i in 1:{draws}) cat(system.time(s <- BalancedSampling::{method}(p, x))[[3]], s, fill = 1e6)
"""


def run(bench: Bench) -> None:
    rng, stream = np.random.default_rng(1), Stream(1)
    x = rng.lognormal(0, 1, (UNITS, 10))
    cube(stream, PROBABILITIES, x)
    samples: list[Ints] = []
    seconds, _ = timed(lambda: samples.append(cube(stream, PROBABILITIES, x)[0]), DRAWS)
    theirs = _report_time(bench, "Cube, 10 columns", seconds, "cube", x, DRAWS)
    ours, peer = _worst_miss(x, samples), _worst_miss(x, theirs) if theirs else RECORDED_MISS
    figure = f"{ours:.3%} against {peer:.3%}{'' if theirs else ' (recorded)'}"
    bench.report("Cube: the median miss of the worst total", figure, "at most a fifth", 5 * ours <= peer)
    for dimensions in (2, 5):
        _spread(bench, stream, rng.random((UNITS, dimensions)))


def _spread(bench: Bench, stream: Stream, x: Floats) -> None:
    case = f"Local pivotal, {x.shape[1]} dimensions"
    seconds, (sample, _) = timed(lambda: local_pivotal(stream, PROBABILITIES, x, lambda: None), 5)
    theirs = _report_time(bench, case, seconds, "lpm2", x, 3)
    samples = {"ours": sample, "simple random": stream.subset(UNITS, N)} | dict(
        zip(["R"], theirs, strict=False)
    )
    variances = (
        f"{name} {np.bincount(KDTree(x[drawn]).query(x)[1], PROBABILITIES).var():.3f}"
        for name, drawn in samples.items()
    )
    bench.report(f"{case}: variance of the probability in Voronoi cells", ", ".join(variances))


def _report_time(bench: Bench, case: str, seconds: float, method: str, x: Floats, draws: int) -> list[Ints]:
    """Returns the peer's samples, if it is installed."""
    lines = _peer(method, x, draws)
    peer = np.median([float(line[0]) for line in lines]) if lines else PUBLISHED_SECONDS[method, x.shape[1]]
    figure = f"{seconds:.3f} s, {peer / seconds:.1f} times as fast as R{'' if lines else ' (published)'}"
    bench.report(case, figure, "no slower", bool(seconds <= peer))
    return [np.array(line[1:], np.int64) - 1 for line in lines]


def _peer(method: str, x: Floats, draws: int) -> list[list[str]]:
    """For each draw, the seconds and then the units."""
    probe = ["Rscript", "-e", 'stopifnot(packageVersion("BalancedSampling") >= "2.0.7")']
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return []
    script = PEER.format(units=UNITS, n=N, columns=x.shape[1], method=method, draws=draws)
    with tempfile.TemporaryDirectory() as folder:
        x.tofile(path := Path(folder) / "x")
        command = ["Rscript", "-e", script.strip().replace("\n", "; "), str(path)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split() for line in output.splitlines()]


def _worst_miss(x: Floats, samples: list[Ints]) -> float:
    return float(np.median([np.abs(x[drawn].mean(axis=0) / x.mean(axis=0) - 1).max() for drawn in samples]))
