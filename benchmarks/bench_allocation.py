"""Allocation: many strata, unequal costs, many limits, and two stages."""

import math
import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
from scipy import optimize

import optistrat
from benchmarks.harness import Bench, timed
from optistrat._watch import Watch
from optistrat.allocation import Estimate, Strata, allocate
from optistrat.allocation._survey import Survey
from optistrat.allocation.rules._task import Task
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.search._cuts import _Steps

SWISS = Path(__file__).parents[1] / "examples" / "swiss.csv"
HIGHS_SECONDS = 10


def run(bench: Bench) -> None:
    allocate(Strata([100] * 3), [Estimate(sd, variance=0.1) for sd in ([1, 5, 3], [4, 1, 3])])
    equal_costs(bench)
    rng = np.random.default_rng(1)
    seeded = rng.integers(3, 3500, 969), rng.lognormal(8, 5, 969), rng.integers(1, 300, 969) / 5
    under_a_budget(bench, "969 seeded strata", *seeded)
    if bench.frames and (path := bench.frames / "pop969.csv").exists():
        under_a_budget(bench, "pop969", *pl.read_csv(path).select("N", "S", "unit_cost").to_numpy().T)
    swiss_regions(bench)
    two_stages(bench, "5 variables, in the nation and 9 regions", 5, ("nation", "region"))
    two_stages(bench, "2 variables, in 25 overlapping domains", 2, ("nation", "region", "zone"))
    many_limits(bench, "4 variables in 50 domains", 4, (20, 20, 10), cv=0.05, seconds=10)
    many_limits(bench, "200 small domains, 3 units a stratum", 1, (100, 100), cv=0.15, seconds=60)


def equal_costs(bench: Bench) -> None:
    rng = np.random.default_rng(0)
    N, sd = rng.integers(20, 2000, 100_000), rng.lognormal(2, 1, 100_000)
    sort, _ = timed(lambda: np.sort(sd), repeats=21)
    for n in (400_000, 2_000_000, 40_000_000):
        seconds, plan = timed(lambda n=n: allocate(Strata(N), [Estimate(sd)], n=n), repeats=11)
        bench.report(
            f"100,000 strata of equal cost, n = {n:,}",
            f"{seconds * 1e3:.1f} ms, {seconds / sort:.0f} sorts",
            "proven within 50 sorts",
            plan.optimality.proven_optimal and seconds <= 50 * sort,
        )


def under_a_budget(bench: Bench, name: str, N: np.ndarray, sd: np.ndarray, cost: np.ndarray) -> None:
    for share in (0.01, 0.1, 0.5):
        budget = float(round(share * (N @ cost)))
        seconds, plan = timed(lambda b=budget: allocate(Strata(N, cost=cost), [Estimate(sd)], budget=b))
        proven = plan.optimality.proven_optimal
        figure = f"{seconds * 1e3:.0f} ms, gap {plan.optimality.gap:.0e}"
        bench.report(f"{name}, budget {share:.0%} of a census", figure, "proven", proven)


def swiss_regions(bench: Bench) -> None:
    frame = pl.read_csv(SWISS)
    classes = np.searchsorted([200, 500, 1000, 2000, 5000, 20000], frame["POPTOT"].to_numpy())
    groups = frame.with_columns(size_class=classes).group_by("REG", "size_class", maintain_order=True)
    variables = ["Surfacesbois", "Surfacescult", "Airbat", "Airind"]
    means, sds = groups.agg(pl.len(), pl.mean(*variables)), groups.agg(pl.col(variables).std().fill_null(0))
    N, region = means["len"].to_numpy().astype(float), means["REG"].to_numpy()
    estimates = [
        Estimate(sds[v].to_numpy(), mean=means[v].to_numpy(), domain=np.flatnonzero(region == r), cv=0.05)
        for v in variables
        for r in np.unique(region)
    ]
    seconds, plan = timed(lambda: allocate(Strata(N), estimates))
    survey = Survey(Strata(N), estimates, min_per_stratum=2, cost_exponent=1, fpc=True)
    steps = _Steps(Task(survey, Clock(Watch())).problem, plan.continuous)
    highs_seconds, result = timed(lambda: optimize.milp(**steps.programme(HIGHS_SECONDS, nodes=10**9)))
    rounded_up = np.ceil(plan.continuous - 1e-9).sum()
    outcome = "proves it" if math.ceil(steps.bound(result.mip_dual_bound)) == plan.n else "has no proof"
    bench.report(
        "Swiss municipalities, 48 strata, 28 limits",
        f"{plan.n} units in {seconds * 1e3:.0f} ms (rounding up: {rounded_up:.0f}); "
        f"HiGHS, given our step model, {outcome} in {highs_seconds / seconds:.1f} times as long",
        "1374, proven within 2 s",
        plan.n == 1374 and plan.optimality.proven_optimal and seconds <= 2,
    )


def two_stages(bench: Bench, shape: str, variables: int, domains: tuple[str, ...]) -> None:
    """From the frame, with exact variances. The time limit leaves a second for reading it."""
    frame = households(variables)
    estimates = [
        {"variable": f"y{v}", "of": "total", "per": per, "cv": 0.0065 * frame[per].n_unique() ** 0.45}
        for v in range(variables)
        for per in domains
    ]
    options = {"stratum": "stratum", "cluster": "village", "take": [4, 30], "cluster_cost": 200, "cost": 10}
    with warnings.catch_warnings(action="ignore", category=optistrat.OptistratWarning):
        seconds, plan = timed(
            lambda: optistrat.allocate(frame, estimates=estimates, time_limit=9, **options), 1
        )
    bench.report(
        f"Two stages, 100 strata, {len(plan['estimates'])} limits ({shape})",
        f"{plan['n']:,} clusters, gap {plan['gap']:.3%} after {seconds:.1f} s",
        "within 0.1 % in 10 s",
        plan["gap"] <= 0.001 and seconds <= 10,
    )


def households(variables: int) -> pl.DataFrame:
    """100 strata of 40 to 160 villages. Regions hold neighbouring strata, and zones cut across them."""
    rng = np.random.default_rng(3)
    stratum = np.repeat(np.arange(100), rng.integers(40, 161, 100))
    village = np.repeat(np.arange(stratum.size), np.ceil(rng.lognormal(3.5, 0.6, stratum.size)).astype(int))
    row_stratum = stratum[village]
    columns = {"stratum": row_stratum, "village": village, "nation": 0 * village}
    columns |= {"region": row_stratum * 9 // 100, "zone": row_stratum % 15}
    for v in range(variables):
        between = rng.normal(0, 1, stratum.size) * rng.uniform(0.1, 0.35, 100)[stratum]
        within = rng.normal(0, 1, village.size) * rng.uniform(0.4, 0.9, 100)[row_stratum]
        columns[f"y{v}"] = np.exp(rng.normal(0, 0.3, 100)[row_stratum] + between[village] + within)
    return pl.DataFrame(columns)


def many_limits(
    bench: Bench, shape: str, variables: int, partitions: tuple[int, ...], *, cv: float, seconds: float
) -> None:
    # In a process of its own, so that the peak memory is this case's.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        n, gap, took, peak = pool.submit(overlapping_domains, variables, partitions, cv, seconds).result()
    case = f"2,000 strata, 200 overlapping limits ({shape})"
    figure = f"{n:,} units, gap {gap:.3%} after {took:.0f} s"
    bench.report(case, figure, "gap under 0.5 % in 60 s", gap < 0.005 and took < 62)
    bench.report(f"{case}: peak memory", f"{peak / 1e6:.0f} MB", "under 2 GB", peak < 2e9)


def overlapping_domains(
    variables: int, partitions: tuple[int, ...], cv: float, seconds: float
) -> tuple[int, float, float, int]:
    """Each partition splits the strata at random into so many domains. The memory includes that of HiGHS."""
    rng = np.random.default_rng(2)
    N = np.round(rng.lognormal(5, 1, 2000)) + 3
    codes = [rng.integers(0, count, 2000) for count in partitions]
    domains = [np.flatnonzero(own == code) for own in codes for code in np.unique(own)]
    estimates = []
    for mean in rng.lognormal(3, 0.7, (variables, 2000)):
        sd = mean * rng.uniform(0.3, 1.5, 2000)
        estimates += [Estimate(sd, mean=mean, domain=domain, cv=cv) for domain in domains]
    start = time.perf_counter()
    plan = allocate(Strata(N), estimates, time_limit=seconds)
    took = time.perf_counter() - start
    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return plan.n, plan.optimality.gap, took, peak * (1 if sys.platform == "darwin" else 1024)
