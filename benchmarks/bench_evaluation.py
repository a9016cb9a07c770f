"""Exact variances, against the same integral in plain NumPy and against one sort of the frame."""

import functools
import warnings

import numpy as np
import polars as pl

import optistrat
from benchmarks.harness import Bench, timed
from optistrat._arrays import Floats
from optistrat.evaluation import evaluate
from optistrat.selection import plan_sample


def run(bench: Bench) -> None:
    for method in ("midzuno", "pps_sampford"):
        _variance(*_population(10), 2, method)
    y, x = _population(3000)
    ours, variance = timed(lambda: _variance(y, x, 50, "midzuno"), repeats=9)
    plain, expected = timed(lambda: _plain_ratio_variance(y, x, 50))
    bench.report(
        "Unbiased ratio variance, N = 3,000, n = 50",
        f"{ours:.4f} s, {plain / ours:.0f} times faster than plain NumPy",
        "at least 5 times",
        abs(variance / expected - 1) < 1e-10 and plain >= 5 * ours,
    )
    y, x = _population(100_000)
    sort, _ = timed(lambda: np.argsort(x), repeats=9)
    for method in ("pps_systematic", "pps_sampford", "midzuno", "pps_ordered"):
        seconds, _ = timed(functools.partial(_variance, y, x, 1000, method), repeats=1)
        bench.report(f"{method}, N = 100,000, n = 1,000", f"{seconds:.2f} s, {seconds / sort:,.0f} sorts")
    _ranking(bench)


def _ranking(bench: Bench) -> None:
    def ranked(y: Floats, x: Floats, n: int) -> int:
        with warnings.catch_warnings(action="ignore"):
            return len(optistrat.evaluate(pl.DataFrame({"y": y, "x": x}), study="y", by="x", n=n).designs)

    ranked(*_population(100), 20)
    y, x = _population(1_000_000)
    sort, _ = timed(lambda: np.argsort(x))
    seconds, count = timed(lambda: ranked(y, x, 1000), repeats=1)
    bench.report(
        f"Ranking {count} candidates, N = 1,000,000", f"{seconds:.1f} s, {seconds / sort:,.0f} sorts"
    )


def _population(units: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(1)
    x = rng.lognormal(3, 1, units)
    return x * rng.lognormal(0, 0.3, units), x


def _variance(y: Floats, x: Floats, n: int, method: str) -> float:
    return evaluate(plan_sample(x.size, n, method=method, size=x), y).variance


def _plain_ratio_variance(y: Floats, x: Floats, n: int) -> float:
    """The trapezoid rule in log t, with one pass of array operations for each unit."""
    ascending = np.sort(x)
    times = np.exp(np.arange(np.log(1e-13 / ascending[-n:].sum()), np.log(35 / ascending[:n].sum()), 0.25))
    means = np.zeros((3, n + 1, times.size))
    means[0, 0] = 1
    for units, (size, d) in enumerate(zip(x, y - x * y.sum() / x.sum(), strict=True), 1):
        shift = np.array([[1, 0, 0], [d, 1, 0], [d * d, 2 * d, 1]])
        with_unit = np.tensordot(shift, means[:, :-1], 1) * np.exp(-size * times)
        means[:, 1:] += np.minimum(np.arange(1, n + 1) / units, 1)[:, None] * (with_unit - means[:, 1:])
    return float(x.sum() * x.size / n * 0.25 * (times @ means[2, n]))
