"""How a result of `stratify` prints and plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, exact, figure, percent, proof


def report(result: Result, request: Request) -> Iterator[Block]:
    yield Grid(
        ("stratum", "from", "below", "N", "n", "mean", "sd", ""),
        [
            (
                stratum["stratum"],
                *(exact(stratum[end]) for end in ("lower", "upper")),
                *(figure(stratum[name]) for name in ("N", "n", "mean", "sd")),
                "take all" if stratum["take_all"] else "",
            )
            for stratum in result["strata"]
        ],
    )
    cv = percent(result["cv"]) or "undefined, as the total is zero"
    yield f"Sample size {result['n']:,}; cv of the total {cv}."
    if result["variance"] > 0:
        gain = figure(result["variance_srs"] / result["variance"])
        yield f"A simple random sample of that size would have {gain} times the variance."
    yield proof(result, "stratified random samples with that many strata, for this variable")


def plot(result: Result, request: Request, axes: Any) -> None:
    """The histogram with its boundaries."""
    values = request["frame"].numbers(request["by"], blanks=True)
    values = values[~np.isnan(values)]
    low, high = values.min(), values.max()
    skewed = low > 0 and high > 50 * low
    axes.hist(values, np.geomspace(low, high, 61) if skewed else 60)
    for boundary in result["boundaries"]:
        axes.axvline(boundary, color="C3")
    axes.set(xscale="log" if skewed else "linear", xlabel=request["by"], ylabel="units")
