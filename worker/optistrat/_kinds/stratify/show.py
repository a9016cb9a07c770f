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
    if result.get("n_srs"):
        yield f"A simple random sample would need {result['n_srs']:,} units to be as precise."
    if "cost" in result:
        yield f"Expected cost {figure(result['cost'])}."
    if result.get("bias"):
        yield f"The cv counts a bias of {figure(result['bias'])}, from the units that are left out."
    if result.get("loss"):
        excess = "sample or cost" if "cv" in request else "variance"
        yield f"This rule takes {percent(result['loss'])} more {excess} than the best design found."
    # A result that the first release stored has neither this field nor n_srs.
    yield proof(
        result, result.get("bound_over", "stratified samples with that many strata, for this variable")
    )


def plot(result: Result, request: Request, axes: Any) -> None:
    """The histogram with its boundaries."""
    values = request["frame"].numbers(request["by"], blanks=True)
    if "size" in request:
        values = values / request["frame"].numbers(request["size"], blanks=True)
    values = values[~np.isnan(values)]
    low, high = values.min(), values.max()
    skewed = low > 0 and high > 50 * low
    axes.hist(values, np.geomspace(low, high, 61) if skewed else 60)
    for boundary in result["boundaries"]:
        axes.axvline(boundary, color="C3")
    axes.set(
        xscale="log" if skewed else "linear",
        xlabel=" / ".join(request[name] for name in ("by", "size") if name in request),
        ylabel="units",
    )
