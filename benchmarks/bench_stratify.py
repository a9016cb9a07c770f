"""Stratum boundaries from submit to result, beside one sort, a plain quadratic DP and R's `strata.LH`."""

import io
import itertools
import shutil
import statistics
import subprocess
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import Bench, timed
from benchmarks.stack import running_stack, worker_peak_bytes
from optistrat._arrays import Floats
from optistrat_client import Client
from tests.stack import SWISS, Stack

GIB = 2**30
PEER = """
x <- scan(file("stdin"), quiet = TRUE)
set.seed(1)
took <- system.time(found <- suppressWarnings(stratification::strata.LH(x, n = {n}, Ls = {strata})))
cat(format(c(took[["elapsed"]], found$bh), digits = 17))
"""
_time_limits = itertools.count(60.0, 1e-6)
"""A new one for each request, so that none is answered from the cache."""


def run(bench: Bench) -> None:
    with running_stack() as stack:
        client = stack.client()
        million = _a_million(bench, client, stack)
        _many_strata(bench, client)
        _variants(bench, client)
        _hard_cases(bench, client)
        _cancel(bench, client)
        _against_quadratic(bench, client)
        if _has_peer():
            _against_peer(bench, client)
        else:
            bench.report("Against `strata.LH`", "skipped: R's package stratification is not installed")
        _ten_million(bench, client, stack, million)


def _values(name: str, units: int) -> Floats:
    rng = np.random.default_rng(1)
    return rng.lognormal(10, 1.5, units) if name == "lognormal" else 1 + rng.pareto(1.5, units)


def _upload(client: Client, **columns: Floats) -> str:
    file = io.BytesIO()
    pl.DataFrame(columns).write_parquet(file, compression="uncompressed")
    return client.upload(file.getvalue())


def _stratify(client: Client, frame: str, repeats: int = 3, **request: Any) -> tuple[float, dict[str, Any]]:
    return timed(
        lambda: client.stratify(frame=frame, by="x", time_limit=next(_time_limits), **request), repeats
    )


def _outcome(seconds: float, plan: dict[str, Any]) -> str:
    proof = "proven" if plan["proven_optimal"] else f"gap {100 * plan['gap']:.2g} %"
    return f"{seconds:.2f} s, {proof}"


def _a_million(bench: Bench, client: Client, stack: Stack) -> float:
    times = []
    for name in ("lognormal", "Pareto"):
        x = _values(name, 10**6)
        frame, (sort, _) = _upload(client, x=x), timed(lambda x=x: np.sort(x))
        for strata, n in ((6, 1000), (10, 5000)):
            seconds, plan = _stratify(client, frame, strata=strata, n=n)
            figure = f"{_outcome(seconds, plan)}; {seconds / sort:.1f} times one sort"
            bench.report(
                f"1e6 {name} units, {strata} strata, n = {n}", figure, "proven", plan["proven_optimal"]
            )
            times.append(seconds)
    peak = worker_peak_bytes(stack) / GIB
    bench.report("Worker memory at 1e6 units", f"{peak:.2f} GiB", "under 1 GB", peak * GIB < 1e9)
    return times[0]


def _ten_million(bench: Bench, client: Client, stack: Stack, million: float) -> None:
    seconds, plan = _stratify(client, _upload(client, x=_values("lognormal", 10**7)), strata=6, n=1000)
    figure = f"{_outcome(seconds, plan)}; {seconds / million:.1f} times 1e6 units"
    bench.report(
        "1e7 lognormal units, 6 strata, n = 1000", figure, "at most 15 times", seconds <= 15 * million
    )
    peak = worker_peak_bytes(stack) / GIB
    bench.report("Worker memory at 1e7 units", f"{peak:.2f} GiB", "under 2 GB", peak * GIB < 2e9)


def _many_strata(bench: Bench, client: Client) -> None:
    for name in ("lognormal", "Pareto"):
        seconds, plan = _stratify(client, _upload(client, x=_values(name, 10**5)), strata=20, n=1000)
        case = f"1e5 {name} units, 20 strata, n = 1000"
        bench.report(case, _outcome(seconds, plan), "gap under 0.1 %", plan["gap"] < 1e-3)


def _variants(bench: Bench, client: Client) -> None:
    x = _values("lognormal", 10**5)
    y = x * np.random.default_rng(2).lognormal(0, 0.4, x.size)
    frame = _upload(client, x=x, y=y, cost=1 + 3 * np.log1p(x / x.mean()))
    for name, request in {
        "`cv`": {"cv": 0.005},
        "`study`": {"n": 1000, "study": "y"},
        "`model`": {"n": 1000, "model": {"name": "loglinear", "variance": 0.2, "survival": 0.9}},
        "`size`": {"n": 1000, "size": "y"},
        "`take_none` and `response_rate`": {"n": 1000, "take_none": True, "response_rate": 0.7},
        "`budget` and `cost`": {"budget": 4000, "cost": "cost"},
        "equal allocation": {"n": 1000, "allocation": "equal"},
        "proportional allocation": {"n": 1000, "allocation": "proportional"},
        "`digits`, `take_all` and `noise`": {"n": 1000, "digits": 2, "take_all": 1, "noise": 0.2},
    }.items():
        bench.report(
            f"1e5 units, 6 strata, {name}", _outcome(*_stratify(client, frame, 1, strata=6, **request))
        )


def _hard_cases(bench: Bench, client: Client) -> None:
    """Fifteen strata, where rounding or chance patterns leave a great many designs close to the best."""
    rng, swiss = np.random.default_rng(3), pl.read_csv(SWISS)["POPTOT"].cast(pl.Float64).to_numpy()
    for name, x, cv in (
        ("The example", swiss, 0.02),
        ("3e4 Pareto units", _values("Pareto", 30_000), 0.01),
        ("1e5 lognormal units", _values("lognormal", 10**5), 0.005),
    ):
        weak, flag = x**0.2 * rng.lognormal(0, 1, x.size), rng.random(x.size) < 0.2 + 0.2 * (x > np.median(x))
        frame = _upload(client, x=x, weak=weak, flag=flag.astype(float))
        for case, request in {
            f"proportional with a cv of {cv}": {"cv": cv, "allocation": "proportional"},
            "a weak `study`": {"n": 300, "study": "weak", "noise": 0},
            "a 0/1 `study`": {"n": 300, "study": "flag", "noise": 0},
        }.items():
            seconds, plan = timed(
                partial(client.stratify, frame=frame, by="x", strata=15, time_limit=5, **request), 1
            )
            bench.report(
                f"{name}, 15 strata, {case}",
                _outcome(seconds, plan),
                "gap under 1 % in 5 s",
                plan["gap"] < 0.01,
            )


def _cancel(bench: Bench, client: Client) -> None:
    """A job is marked cancelled at once; the one worker has really stopped when it has done another."""
    frame = _upload(client, x=_values("lognormal", 10**5))
    job = client.submit("stratify", frame=frame, by="x", strata=40, cv=0.001, allocation="proportional")
    time.sleep(3)
    running = job.refresh().status == "running"
    seconds, _ = timed(lambda: (job.cancel(), _stratify(client, frame, 1, strata=1, n=2)), 1)
    bench.report("Cancel a long search, then run a job", f"{seconds:.2f} s", "2 s", running and seconds <= 2)


def _quadratic_dp(x: Floats, strata: int) -> list[float]:
    """The textbook programme: the least Σ N_h σ_h, with no regard to whole numbers or to take-all strata."""
    x = np.sort(x)
    sums, squares = np.append(0, np.cumsum(x)), np.append(0, np.cumsum(x * x))
    best, previous = np.full((strata + 1, x.size + 1), np.inf), np.zeros((strata + 1, x.size + 1), int)
    best[0, 0] = 0
    for stop in range(2, x.size + 1):
        start = slice(stop - 1)
        spread = np.arange(stop, 1, -1) * (squares[stop] - squares[start]) - (sums[stop] - sums[start]) ** 2
        options = best[:-1, start] + np.sqrt(np.maximum(spread, 0))
        best[1:, stop], previous[1:, stop] = options.min(axis=1), options.argmin(axis=1)
    cuts = [x.size]
    for stratum in range(strata, 1, -1):
        cuts.insert(0, previous[stratum, cuts[0]])
    return x[cuts[:-1]].tolist()


def _versus(
    client: Client, x: Floats, strata: int, n: int, theirs: float, boundaries: list[float]
) -> tuple[float, float]:
    """Their time over ours, and their variance, given the best allocation, over ours."""
    frame = _upload(client, x=x)
    ours, plan = _stratify(client, frame, strata=strata, n=n)
    return theirs / ours, _stratify(client, frame, 1, boundaries=boundaries, n=n)[1]["variance"] / plan[
        "variance"
    ]


def _against_quadratic(bench: Bench, client: Client) -> None:
    x = _values("lognormal", 10**4)
    speed, variance = _versus(client, x, 6, 1000, *timed(lambda: _quadratic_dp(x, 6), 1))
    figure = f"{speed:.0f} times as fast; it has {variance:.4f} times our variance"
    bench.report(
        "1e4 units, 6 strata, against a quadratic DP", figure, "never a larger variance", variance >= 1
    )


def _has_peer() -> bool:
    if not shutil.which("Rscript"):
        return False
    return subprocess.run(["Rscript", "-e", "library(stratification)"], capture_output=True).returncode == 0


def _peer(x: Floats, strata: int, n: int) -> tuple[float, list[float]] | None:
    """The seconds that `strata.LH` takes and its boundaries, or None if it refuses the frame."""
    command = ["Rscript", "-e", PEER.format(n=n, strata=strata).strip().replace("\n", "; ")]
    done = subprocess.run(command, input="\n".join(map(repr, x.tolist())), capture_output=True, text=True)
    if done.returncode:
        return None
    seconds, *boundaries = map(float, done.stdout.split())
    return seconds, boundaries


def _small_frames(bench: Bench) -> Iterator[Floats]:
    """The example, and of each further frame the most variable column with a hundred values and no blank."""
    yield pl.read_csv(SWISS)["POPTOT"].cast(pl.Float64).to_numpy()
    for path in sorted(bench.frames.glob("*.csv")) if bench.frames else []:
        table = pl.read_csv(path, infer_schema_length=None).select(pl.selectors.numeric()).cast(pl.Float64)
        columns = [
            column.to_numpy() for column in table if column.n_unique() >= 100 and not column.has_nulls()
        ]
        if columns:
            yield max(columns, key=lambda x: x.std() / np.abs(x).mean())


def _against_peer(bench: Bench, client: Client) -> None:
    large = [(_values("lognormal", 10**4), 6, 1000)]
    small = list(itertools.product(_small_frames(bench), (4, 6, 10), (100,)))
    for name, cases, times in (
        ("1e4 units, 6 strata", large, 100),
        ("Small frames, 4 to 10 strata", small, 10),
    ):
        ratios = [_versus(client, *case, *found) for case in cases if (found := _peer(*case))]
        speeds, variances = zip(*ratios, strict=True)
        speed = statistics.median(speeds)
        bench.report(
            f"{name}, against `strata.LH` (it solved {len(ratios)} of {len(cases)})",
            f"{speed:.0f} times as fast at the median ({min(speeds):.0f} to {max(speeds):.0f}); "
            f"it has up to {max(variances):.4f} times our variance",
            f"{times} times, never a larger variance",
            speed >= times and min(variances) >= 1 - 1e-12,
        )
