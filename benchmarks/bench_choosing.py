"""Comparing strata, stratifying a distribution and balancing clusters, each beside a simple baseline."""

import functools

import numpy as np

from benchmarks.harness import Bench, timed
from optistrat.balancing import balance
from optistrat.boundaries import stratify
from optistrat.boundaries.comparison import compare_strata
from optistrat.boundaries.distribution import stratify_distribution

GAMMA = {"name": "gamma", "shape": 2, "scale": 1}


def run(bench: Bench) -> None:
    x = np.random.default_rng(1).lognormal(10, 1.5, 1_000_000)
    stratify(x[:100], strata=3, n=9)
    stratify_distribution(GAMMA, 2)
    _comparisons(bench, x)
    _distributions(bench)
    sort, _ = timed(lambda: np.argsort(x))
    for size in (2, 4):
        seconds, _ = timed(functools.partial(balance, x, size))
        bench.report(
            f"balance, 1e6 units in clusters of {size}",
            f"{seconds:.2f} s, {seconds / sort:.0f} times an argsort",
        )


def _comparisons(bench: Bench, x: np.ndarray) -> None:
    single, _ = timed(lambda: stratify(x, strata=10, n=1000))
    for name, methods in (("the optimum", ["optimum"]), ("every method", None)):
        seconds, _ = timed(functools.partial(compare_strata, x, n=1000, methods=methods), repeats=1)
        bench.report(
            f"compare-strata, 1e6 units, 1 to 10 strata, {name}",
            f"{seconds:.2f} s, {seconds / single:.1f} times one stratify with 10 strata",
        )


def _distributions(bench: Bench) -> None:
    draws = np.random.default_rng(1).gamma(2, size=1_000_000)
    for strata in (6, 20):
        seconds, design = timed(functools.partial(stratify_distribution, GAMMA, strata))
        simulated, _ = timed(functools.partial(stratify, draws, strata=strata, n=1000), repeats=1)
        bench.report(
            f"stratify-distribution, gamma, {strata} strata",
            f"{seconds:.2f} s, {seconds / simulated:.2f} times stratifying 1e6 draws from it",
            "proven optimal",
            design.optimality.proven_optimal,
        )
