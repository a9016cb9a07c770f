"""Strata in domains: beside R's SamplingStrata on the Swiss municipalities, and on a million rows."""

import io
import shutil
import subprocess
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import optistrat
from benchmarks.harness import Bench, timed
from benchmarks.stack import running_stack, worker_peak_bytes
from optistrat.boundaries.several._inputs import Domains, Estimate, Options, Study
from optistrat.boundaries.several._rules import Variable
from optistrat.boundaries.several._stratify import stratify_domains
from tests.stack import SWISS

ROWS, DOMAINS, SEARCHED_LONGER = 1_000_000, 100, 8
LIMITS = {"y0": 0.03, "y1": 0.05}
PEER = """
suppressMessages(library(SamplingStrata))
units <- read.csv(file("stdin"))
set.seed(1234)
by <- c({by}); study <- c({study}); cv <- c({cv}); strata <- c({strata})
frame <- buildFrameDF(units, "COM", by, study, "REG")
names(cv) <- paste0("CV", seq_along(cv))
limits <- data.frame(DOM = "DOM1", t(cv), domainvalue = seq_along(strata))
took <- system.time(capture.output(found <- optimStrata(
  "{method}", framesamp = frame, errors = limits, nStrata = strata, iter = 50, pops = 20,
  parallel = FALSE, showPlot = FALSE)))
cat("\\n", sum(ceiling(found$aggr_strata$SOLUZ)), took[["elapsed"]])
"""


class Problem(NamedTuple):
    """The peer's figures are those of SamplingStrata 1.5-5 from its k-means start, with 50 generations of 20
    on one core. Its strata were given their best valid allocation, and we get as many in each region."""

    by: list[str]
    limits: dict[str, float]
    strata: list[int]
    classes: bool
    peer_n: int
    peer_seconds: float
    most: int
    seconds: float
    """What a plain program of the same methods took, which is also to be beaten."""


_LAND = {"Airbat": 0.1, "Surfacesbois": 0.1}
_AGES = dict.fromkeys(("Pop020", "Pop2040", "Pop4065", "Pop65P"), 0.05)
PROBLEMS = {
    "A": Problem(["POPTOT", "HApoly"], _LAND, [10, 9, 8], False, 92, 84, 64, 1.3),
    "B": Problem(["POP15", "HApoly15"], _LAND, [8, 8, 9], True, 172, 45, 72, 0.8),
    "C": Problem([f"X{j}" for j in range(1, 7)], _AGES, [10, 10, 7, 10, 10, 7, 9], True, 152, 189, 141, 15),
    "D": Problem(["POPTOT"], {"Airbat": 0.05, "Airind": 0.12}, [4, 5, 5], False, 171, 59, 161, 6.5),
}


def run(bench: Bench) -> None:
    path = bench.frames / "swiss_domains.csv" if bench.frames else None
    swiss = pl.read_csv(path if path and path.is_file() else Path(SWISS), infer_schema_length=None)
    with warnings.catch_warnings(action="ignore", category=optistrat.OptistratWarning):
        for name, problem in PROBLEMS.items():
            _beside_peer(bench, name, problem, swiss.filter(pl.col("REG") <= len(problem.strata)))
    _one_variable(bench)
    _four_variables(bench)


def _each(limits: dict[str, float]) -> list[dict[str, Any]]:
    return [{"variable": name, "per": "domain", "cv": cv} for name, cv in limits.items()]


def _outcome(seconds: float, plan: Any) -> str:
    proof = (
        "proven"
        if plan["proven_optimal"]
        else f"gap {plan['gap']:.3%}"
        if plan["gap"] < 0.5
        else "not proven"
    )
    return f"n = {plan['n']:,}, {proof}, {seconds:.2f} s"


def _beside_peer(bench: Bench, name: str, problem: Problem, frame: pl.DataFrame) -> None:
    case = f"Swiss problem {name}: {len(problem.strata)} regions, cut on {', '.join(problem.by)}"
    if not {*problem.by, *problem.limits} <= set(frame.columns):
        bench.report(case, "skipped: give `--frames` a folder with swiss_domains.csv")
        return
    strata = {str(region): most for region, most in enumerate(problem.strata, 1)}
    seconds, plan = timed(
        lambda: optistrat.stratify(
            frame, by=problem.by, domain="REG", strata=strata, estimates=_each(problem.limits)
        )
    )
    peer = f"SamplingStrata as published: {problem.peer_n}, {problem.peer_seconds} s"
    most_seconds = min(problem.peer_seconds / 50, problem.seconds)
    if here := _peer(problem, frame):
        peer, most_seconds = (
            f"SamplingStrata here: {here[0]:.0f}, {here[1]:.0f} s",
            min(here[1] / 50, problem.seconds),
        )
    proven = name != "A"
    bench.report(
        case,
        f"{_outcome(seconds, plan)}; {peer}",
        f"at most {problem.most}{', proven' * proven}, {most_seconds:.2f} s",
        plan.n <= problem.most and plan.proven_optimal >= proven and seconds <= most_seconds,
    )


def _peer(problem: Problem, frame: pl.DataFrame) -> tuple[float, ...] | None:
    """Its sample, rounded up, and its seconds from a random start; None if it is not installed."""
    if not shutil.which("Rscript"):
        return None
    lists = {
        "by": problem.by,
        "study": problem.limits,
        "cv": problem.limits.values(),
        "strata": problem.strata,
    }
    script = PEER.format(
        method="atomic" if problem.classes else "continuous",
        **{name: ", ".join(map(repr, values)) for name, values in lists.items()},
    )
    done = subprocess.run(["Rscript", "-e", script], input=frame.write_csv(), capture_output=True, text=True)
    return None if done.returncode else tuple(map(float, done.stdout.split()[-2:]))


def _firms(variables: int) -> pl.DataFrame:
    """Skewed sizes that go together, and two study variables that follow different ones."""
    rng = np.random.default_rng(1)
    common = rng.normal(size=ROWS)
    x = np.exp(5 + 1.3 * (0.8 * common + 0.6 * rng.normal(size=(variables, ROWS))))
    first, second = x[0] ** 0.6 * x[1 % variables] ** 0.4, x[-1] ** 0.5 * x[-2 % variables] ** 0.3
    studies = {"y0": first * rng.lognormal(0, 0.3, ROWS), "y1": second * rng.lognormal(0, 0.5, ROWS)}
    return pl.DataFrame(
        {"domain": rng.integers(0, DOMAINS, ROWS), **{f"x{j}": one for j, one in enumerate(x)}, **studies}
    )


def _on_a_service(frame: pl.DataFrame, *requests: dict[str, Any]) -> tuple[list[tuple[float, Any]], float]:
    """The seconds and the result of each request, and the worker's peak memory in GB."""
    frame.write_parquet(file := io.BytesIO(), compression="uncompressed")
    with running_stack() as stack:
        client = stack.client()
        shared = {"frame": client.upload(file.getvalue()), "domain": "domain"}
        runs = [
            timed(lambda request=request: client.stratify(**shared, **request), 1) for request in requests
        ]
        return runs, worker_peak_bytes(stack) / 1e9


def _one_variable(bench: Bench) -> None:
    frame = _firms(1)
    overall = [{"variable": name, "cv": cv / 12} for name, cv in LIMITS.items()]
    cases = {
        "6 strata, 200 limits": {"strata": 6, "estimates": _each(LIMITS)},
        "10 strata, 200 limits": {"strata": 10, "estimates": _each(LIMITS)},
        "6 strata, 200 limits and 2 overall": {"strata": 6, "estimates": _each(LIMITS) + overall},
        "6 strata, n = 20,000": {"strata": 6, "n": 20_000, "study": "y0"},
    }
    runs, peak = _on_a_service(frame, *({"by": "x0", **request} for request in cases.values()))
    sort, _ = timed(lambda: np.sort(frame["x0"].to_numpy()))
    for case, (seconds, plan) in zip(cases, runs, strict=True):
        figure, met = f"{_outcome(seconds, plan)}; {seconds / sort:.0f} sorts", seconds <= 300 * sort
        bench.report(
            f"1e6 rows, 100 domains, {case}", figure, "0.1 %, 300 sorts", met and plan["gap"] <= 1e-3
        )
    bench.report("Worker memory for those", f"{peak:.2f} GB", "under 2 GB", peak < 2)


def _four_variables(bench: Bench) -> None:
    frame, by = _firms(4), [f"x{j}" for j in range(4)]
    [(seconds, plan)], peak = _on_a_service(frame, {"by": by, "strata": 10, "estimates": _each(LIMITS)})
    in_time = seconds <= 60 and all(warning["code"] != "time_limit" for warning in plan["warnings"])
    figure = f"{_outcome(seconds, plan)}, {peak:.2f} GB"
    bench.report("1e6 rows, 100 domains, four variables", figure, "60 s, under 2 GB", in_time and peak < 2)
    # No limit ties these domains together, so a few of them show what a longer search gains.
    few = frame.filter(pl.col("domain") < SEARCHED_LONGER)
    longer = stratify_domains(
        [Variable(name, few[name].to_numpy()) for name in by],
        Domains(few["domain"].to_numpy(), [str(domain) for domain in range(SEARCHED_LONGER)]),
        [10] * SEARCHED_LONGER,
        [Study(name, few[name].to_numpy()) for name in LIMITS],
        [
            Estimate(name=name, study=study, domains=np.array([domain]), cv=cv)
            for study, (name, cv) in enumerate(LIMITS.items())
            for domain in range(SEARCHED_LONGER)
        ],
        Options(),
        time_limit=600,
        threads=2,
        persistence=10,
    )
    n = sum(stratum["n"] for stratum in plan["strata"] if int(stratum["domain"]) < SEARCHED_LONGER)
    figure = f"n = {n:,}, against {longer.n:,}: {n / longer.n - 1:+.2%}"
    case = f"{SEARCHED_LONGER} of those domains, against ten times the steps"
    bench.report(case, figure, "within 1 %", abs(n / longer.n - 1) <= 0.01)
