"""How a result of `stratify-distribution` prints and plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure, percent, proof
from optistrat._options.distributions import law_of


def report(result: Result, request: Request) -> Iterator[Block]:
    yield Grid(
        ("stratum", "from", "below", "of population", "of sample", "mean", "sd"),
        [
            (
                stratum["stratum"],
                *("" if stratum[end] is None else f"{stratum[end]:,.10g}" for end in ("lower", "upper")),
                *(percent(stratum[name]) for name in ("weight", "share")),
                *(figure(stratum[name]) for name in ("mean", "sd")),
            )
            for stratum in result["strata"]
        ],
    )
    same = "cost" if "cost" in request else "size"
    ratio = percent(result["variance_ratio"])
    yield f"The variance is {ratio} of that of a simple random sample of the same {same}."
    if "loss" in result:
        yield f"This rule has {percent(result['loss'])} more variance than the best boundaries found."
    allocation = request.get("allocation", "neyman").replace("neyman", "Neyman")
    among = f"that many strata under {allocation} allocation, for this variable in an infinite population"
    yield proof(result, f"stratified random samples with {among}")


def plot(result: Result, request: Request, axes: Any) -> None:
    """The density with its boundaries."""
    law = law_of(request["distribution"], request.get("range"))
    first, last = result["strata"][0], result["strata"][-1]
    low = max(law.low, law.standard(first["mean"] - 3 * first["sd"]))
    high = min(law.high, law.standard(last["mean"] + 3 * last["sd"]))
    # The ends are left out, as a density may be infinite there.
    z = np.linspace(low, high, 402)[1:-1]
    with np.errstate(divide="ignore"):
        heights = law.log_density(z) + (0 if law.top_power is None else (law.top_power - 1) * np.log1p(-z))
    axes.fill_between(law.value(z), np.exp(heights - heights.max()))
    for boundary in result["boundaries"]:
        axes.axvline(boundary, color="C3")
    axes.set(xlabel=request["distribution"]["name"], ylabel="density", yticks=[])
