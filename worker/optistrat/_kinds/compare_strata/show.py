"""How a result of `compare-strata` prints and plots."""

from collections.abc import Iterator
from typing import Any

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure, percent


def report(result: Result, request: Request) -> Iterator[Block]:
    series, strata = _by_method(result), result["recommended_strata"]
    main = series[result["based_on"]]
    sizes = {"n": figure, "cv": percent} if "n" in main[0] else {}
    yield f"By the method {result['based_on']}; the ratio is to the variance of a simple random sample:"
    yield Grid(
        ("strata", *sizes, "variance ratio", "best possible"),
        [
            (
                str(row["strata"]),
                *(written(row[name]) for name, written in sizes.items()),
                figure(row["variance_ratio"]),
                "proven" if row["proven_optimal"] else f"within {percent(row['gap'])}",
            )
            for row in main
        ],
    )
    if len(series) > 1:
        yield f"What each method loses against the optimum, with {strata} strata:"
        losses = [(row["method"], percent(row["loss"])) for row in result["rows"] if row["strata"] == strata]
        yield Grid(("method", "loss"), losses, words=("method",))
    if any(warning["code"] == "only_the_limit" for warning in result["warnings"]):
        yield f"The comparison ended at {strata} strata, before the gains did."
    else:
        yield f"Recommended number of strata: {strata}."
    yield result["reason"]


def plot(result: Result, request: Request, axes: Any) -> None:
    """What each method minimises, by the number of strata."""
    for method, rows in _by_method(result).items():
        points = ([row[name] for row in rows] for name in ("strata", "objective"))
        axes.plot(*points, marker="o", label=method, linewidth=3 if method == result["based_on"] else 1)
    minimised = "variance" if "frame" in request else "variance ratio"
    if "cv" in request:
        minimised = "cost" if "cost" in request else "sample size"
    positive = all(row["objective"] > 0 for row in result["rows"])
    axes.set(xlabel="strata", ylabel=minimised, yscale="log" if positive else "linear")
    axes.locator_params("x", integer=True)
    axes.legend()


def _by_method(result: Result) -> dict[str, list[dict[str, Any]]]:
    series: dict[str, list[dict[str, Any]]] = {}
    for row in result["rows"]:
        series.setdefault(row["method"], []).append(row)
    return series
