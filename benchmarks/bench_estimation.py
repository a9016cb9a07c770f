"""Calibration, domains and replicates against Python's svy and R's survey; then the coverage of intervals.

Every side starts from a data frame in memory, and computes on one thread. svy is run by the Python that
SVY_PYTHON names, or else by this one. For a peer that is not installed, the baseline is what it took on
another machine. R's time for 200 domains is scaled up from that for 5.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import optistrat
from benchmarks.harness import Bench, timed
from optistrat._arrays import Bools
from optistrat.estimation import Calibration, Estimate, Groups, Replicates, estimate
from optistrat.selection import Design, draw_sample, plan_sample

ROWS, DRAWS = 100_000, 1_000
ROOT = Path(__file__).parent.parent
DESIGN = {"weight": "w", "stages": [{"stratum": "stratum", "cluster": "cluster"}]}
CASES: dict[str, tuple[int, dict[str, Any], dict[str, Any]]] = {
    "Linear calibration": (3, {"method": "linear"}, {}),
    "Raking": (3, {}, {}),
    "Logit calibration with bounds": (3, {"method": "logit", "bounds": [0.4, 2.5]}, {}),
    "200 domain means after raking": (30, {}, {"variables": "y", "per": "domain"}),
    "500 re-raked bootstrap replicates": (7, {}, {"variables": "y", "replicates": {"method": "bootstrap"}}),
}
"""The speed-up to reach, the options of calibration, and the others."""
PUBLISHED = {"svy": [0.65, 0.27, None, 8.0, 14.6], "survey": [1.3, 3.4, 2.8, 27.6, None]}
"""Seconds for each case, with svy 0.35 and survey 4.1.1."""
SVY = """
import json, sys, time, polars, svy
margins = {name: dict(enumerate(counts.values())) for name, counts in json.loads(sys.argv[2]).items()}
sample = svy.Sample(polars.read_csv(sys.argv[1]), svy.Design(stratum="stratum", psu="cluster", wgt="w"))
def seconds(work, repeats):
    starts = [time.perf_counter()] + [work() and time.perf_counter() for _ in range(repeats)]
    return sorted(end - start for start, end in zip(starts, starts[1:]))[repeats // 2]
rake = lambda sample: sample.weighting.rake(controls=margins, tol=1e-10)
replicated = lambda: sample.weighting.create_bs_wgts(500)
print(json.dumps([
    seconds(lambda: [sample.weighting.calibrate(controls={svy.Cat(k): v for k, v in margins.items()})], 3),
    seconds(lambda: [rake(sample)], 5),
    None,
    seconds(lambda: [rake(sample).estimation.mean("y", by="domain")], 1),
    seconds(lambda: [rake(replicated()).estimation.mean("y", method="replication")], 1),
]))
"""
SURVEY = """
suppressMessages(library(survey))
frame <- read.csv(commandArgs(TRUE)[1]); margins <- lapply(jsonlite::fromJSON(commandArgs(TRUE)[2]), unlist)
frame[names(margins)] <- lapply(frame[names(margins)], factor)
design <- svydesign(~cluster, strata = ~stratum, weights = ~w, data = frame)
totals <- unname(c(sum(margins[[1]]), unlist(lapply(margins, tail, -1))))
fit <- function(...) calibrate(design, reformulate(names(margins)), totals, epsilon = 1e-10, ...)
seconds <- function(work) system.time(work)[[3]]
times <- c(seconds(fit()), seconds(raked <- fit(calfun = "raking")),
           seconds(fit(calfun = "logit", bounds = c(0.4, 2.5))))
five <- seconds(for (k in 1:5) svymean(~y, subset(raked, domain == k)))
cat(jsonlite::toJSON(c(times, times[2] + 40 * five, NA), na = "null"))
"""
MEMORY = """
from benchmarks.bench_estimation import ROWS, job, sample_of
job("500 re-raked bootstrap replicates", *sample_of(ROWS))
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


def run(bench: Bench) -> None:
    peak = int(subprocess.check_output([sys.executable, "-c", MEMORY], cwd=ROOT)) / 1024
    bench.report("500 re-raked replicates, the whole process", f"{peak:.0f} MB", "under 500 MB", peak < 500)
    small, large = sample_of(ROWS), sample_of(10 * ROWS)
    peers = _peers(*small)
    for index, (case, (target, _, others)) in enumerate(CASES.items()):
        repeats = 1 if "replicates" in others else 5
        job(case, *small)
        seconds, _ = timed(partial(job, case, *small), 2 * repeats + 1)
        theirs, peer = min((times[index], name) for name, times in peers.items() if times[index])
        figure = f"{seconds:.3f} s, {theirs / seconds:.1f} times as fast as {peer}"
        bench.report(case, figure, f"{target} times", theirs >= target * seconds)
        growth = timed(partial(job, case, *large), repeats)[0] / seconds
        bench.report(f"{case}, ten times the rows", f"{growth:.1f} times as long", "at most 12", growth <= 12)
    for case, covered in _coverages():
        bench.report(
            f"Coverage of 95 % intervals: {case}", f"{100 * covered.mean():.1f} % of {covered.size:,}"
        )


def sample_of(rows: int) -> tuple[pl.DataFrame, dict[str, dict[str, float]]]:
    """100 strata, 2,000 clusters, and five margins with 50 free totals."""
    rng, cluster = np.random.default_rng(1), np.arange(rows) * 2000 // rows
    columns = {"stratum": cluster // 20, "cluster": cluster, "w": rng.uniform(50, 150, rows)}
    columns |= {"y": rng.lognormal(3, 1, rows), "domain": rng.integers(0, 200, rows)}
    margins = {}
    for number, size in enumerate((11, 11, 11, 11, 10)):
        columns[f"m{number}"], shares = rng.integers(0, size, rows), rng.uniform(0.8, 1.2, size)
        margins[f"m{number}"] = {str(k): 100 * rows * share / shares.sum() for k, share in enumerate(shares)}
    return pl.DataFrame(columns), margins


def job(case: str, frame: pl.DataFrame, margins: dict[str, dict[str, float]]) -> None:
    _, calibrate, others = CASES[case]
    result = optistrat.estimate(frame, design=DESIGN, calibrate={"margins": margins, **calibrate}, **others)
    assert result["calibration"]["misfit"] < 1e-9


def _peers(frame: pl.DataFrame, margins: dict[str, dict[str, float]]) -> dict[str, list[Any]]:
    commands = {
        "svy": [os.environ.get("SVY_PYTHON", sys.executable), "-c", SVY],
        "survey": ["Rscript", "-e", SURVEY],
    }
    peers, one_thread = {}, os.environ | {"RAYON_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        frame.write_csv(path := Path(folder) / "sample.csv")
        for name, command in commands.items():
            arguments = [*command, str(path), json.dumps(margins)]
            done = shutil.which(command[0]) and subprocess.run(
                arguments, capture_output=True, text=True, env=one_thread
            )
            if done and done.returncode == 0:
                peers[name] = json.loads(done.stdout.splitlines()[-1])
            else:
                peers[f"{name} (published)"] = PUBLISHED[name]
    return peers


def _coverages() -> Iterator[tuple[str, Bools]]:
    """Of the built-up area of the Swiss municipalities, whose largest has 140 times the mean population."""
    frame = pl.read_csv(ROOT / "examples" / "swiss.csv").sort("POPTOT", "COM")
    people, built, region = (frame[name].to_numpy() for name in ("POPTOT", "Airbat", "REG"))
    rows, rare = people.size, frame["Surfacesbois"].to_numpy() > 2000

    def drawn(*arguments: Any, **options: Any) -> list[Design]:
        plan = plan_sample(rows, *arguments, **options)
        return [draw_sample(plan, seed=seed) for seed in range(DRAWS)]

    def by_size(strata: int, power: float) -> list[Design]:
        """120 from strata that hold equal sums of a power of the population, and the 10 largest."""
        running = np.cumsum(people[:-10] ** power)
        stratum = np.minimum(strata * running // running[-1], strata - 1).astype(int)
        return drawn([*[120 // strata] * strata, 10], stratum=np.append(stratum, [strata] * 10))

    def covered(
        designs: list[Design], y: Any, truth: float, index: int, rake: bool = False, **options: Any
    ) -> Bools:
        def entry(design: Design) -> Estimate:
            margin = Groups(region[design.rows] // 3 % 2, "ab"), np.bincount(region // 3 % 2)
            calibrate = Calibration({"part": margin}, {"people": (people[design.rows], people.sum())})
            found = estimate(design, {"y": y[design.rows]}, calibrate=calibrate if rake else None, **options)
            return found.estimates[index]

        limits = np.array([entry(design).interval for design in designs], float)
        return ~(limits[:, 0] > truth) & ~(limits[:, 1] < truth)

    six, sixty, total = by_size(6, 0.5), by_size(60, 0), built.sum()
    yield "total, 6 strata of 20", covered(six, built, total, 0)
    for df in ("design", "satterthwaite"):
        yield f"total, 60 strata of 2, df {df}", covered(sixty, built, total, 0, df=df)
    staged = drawn(30, method="pps_sampford", cluster=np.argsort(np.argsort(frame["COM"])) // 20, take=4)
    yield "total, 30 clusters of 4, no strata", covered(staged, built, total, 0)
    for method in ("logit", "korn_graubard"):
        yield (
            f"share of {rare.mean():.1%}, {method}",
            covered(six, rare, rare.mean(), 1, proportion_interval=method),
        )
    yield "median", covered(six, built, np.sort(built)[rows // 2 - 1], 2, quantiles=[0.5])
    yield "raked total, linearised", covered(six, built, total, 0, rake=True)
    for replicates in (Replicates("jackknife"), Replicates("bootstrap", 100)):
        yield (
            f"raked total, {replicates.method}",
            covered(six[:300], built, total, 0, True, replicates=replicates),
        )
