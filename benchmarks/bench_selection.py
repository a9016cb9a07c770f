"""Draws from a million units against one sort of the frame, and estimates against the sample size."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import optistrat
from benchmarks.harness import Bench, timed
from optistrat._arrays import Floats, Ints
from optistrat.estimation import Groups, estimate
from optistrat.selection import draw_sample, inclusion_probabilities, plan_sample

ROWS, N = 1_000_000, 10_000


def run(bench: Bench) -> None:
    rng = np.random.default_rng(1)
    size, stratum = rng.lognormal(3, 1.5, ROWS), rng.integers(0, 100, ROWS)
    sort, _ = timed(lambda: np.sort(size), repeats=9)
    targeted: dict[str, dict[str, Any]] = {
        "srs in 100 strata": {"n": np.full(100, N // 100), "stratum": stratum},
        "pps_systematic": {"n": N, "method": "pps_systematic", "size": size},
    }
    others = {"pps_systematic, sorted by size": targeted["pps_systematic"] | {"sort_by": size}}
    for method in ("pps_with_replacement", "pps_sampford", "pps_ordered", "lahiri"):
        others[method] = {"n": N, "method": method, "size": size}
    others["pareto, with 1,000 reserves"] = {"n": N, "method": "pareto", "size": size, "reserve": 1000}
    for case, options in (targeted | others).items():
        seconds, _ = timed(partial(_draw, ROWS, options), repeats=9 if case in targeted else 3)
        target = ("at most 10 sorts", seconds <= 10 * sort) if case in targeted else ()
        bench.report(f"10,000 of a million, {case}", f"{seconds:.3f} s, {seconds / sort:.1f} sorts", *target)
    _two_stages(bench, rng.integers(0, 20_000, ROWS), sort)
    _sampford_with_most_of_the_frame(bench, rng.uniform(1, 2, 100_000))
    for method in ("srs", "pps_ordered"):
        _domains(bench, method, size, stratum)


def _draw(rows: int, options: dict[str, Any]) -> None:
    """All that `select` asks of the core: the plan, the weights and every unit's probability."""
    plan = plan_sample(rows, **options)
    assert draw_sample(plan, seed=1).weights.size
    inclusion_probabilities(plan)


def _two_stages(bench: Bench, cluster: Ints, sort: float) -> None:
    """1,000 of 20,000 clusters in 100 strata, and ten rows of each. The rows are in no order."""
    design: dict[str, Any] = {"method": "pps_sampford", "take": 10}
    frame = pd.DataFrame({"stratum": cluster % 100, "cluster": cluster})
    arrays = {"n": np.full(100, 10), "stratum": cluster % 100, "cluster": cluster}

    def from_a_frame() -> Any:
        draw = optistrat.select(frame, stratum="stratum", cluster="cluster", per_stratum=10, seed=1, **design)
        return draw.tables["sample"]

    def from_arrays() -> Any:
        _draw(ROWS, design | arrays)

    for source, work in {"arrays": from_arrays, "a DataFrame": from_a_frame}.items():
        seconds, _ = timed(work, repeats=9)
        figure = f"{seconds:.3f} s, {seconds / sort:.1f} sorts"
        bench.report(
            f"Two stages from a million rows, as {source}", figure, "at most 5 sorts", seconds <= 5 * sort
        )


def _sampford_with_most_of_the_frame(bench: Bench, size: Floats) -> None:
    few, most = (
        timed(partial(_draw, size.size, {"n": n, "method": "pps_sampford", "size": size}))[0]
        for n in (1000, 80_000)
    )
    bench.report(
        "pps_sampford, 80,000 of 100,000", f"{most:.3f} s, {most / few:.1f} times the time for 1,000"
    )


def _domains(bench: Bench, method: str, size: Floats, stratum: Ints) -> None:
    rng, seconds = np.random.default_rng(2), []
    for n in (N, 10 * N):
        sizes = None if method == "srs" else size
        plan = plan_sample(ROWS, np.full(100, n // 100), method=method, stratum=stratum, size=sizes)
        per = Groups(rng.integers(0, 100, n), [str(label) for label in range(100)])
        work = partial(estimate, draw_sample(plan, seed=1), {"y": rng.normal(size=n)}, per=per)
        seconds.append(timed(work, repeats=5)[0])
    growth = seconds[1] / seconds[0]
    bench.report(
        f"Estimates in 100 domains, {method}, n = 100,000",
        f"{seconds[1]:.3f} s, {growth:.1f} times the time for n = 10,000",
        "linear: at most 15 times",
        growth <= 15,
    )
