"""How a result of `balance` prints and plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure


def report(result: Result, request: Request) -> Iterator[Block]:
    strata = len(result["strata"])
    within, each = (f" in {strata:,} strata", " in each stratum") if strata > 1 else ("", "")
    yield f"{result['clusters']:,} clusters of up to {request['cluster_size']} units{within}."
    yield Grid(
        ("variable", "se, balanced", "se, simple random", "design effect"),
        [
            (
                entry["variable"],
                *(figure(entry[name] ** 0.5) for name in ("variance", "variance_srs")),
                figure(entry["variance"] / entry["variance_srs"] if entry["variance_srs"] else None),
            )
            for entry in result["variables"]
        ],
        words=("variable",),
    )
    yield f"The standard errors are those of the total, from one cluster{each} or as many units drawn singly."
    if result["proven_optimal"]:
        yield "Proven optimal for these variables, among all ways to form such clusters."
    else:
        yield "Not proven optimal: other clusters of this size may do better."


def plot(result: Result, request: Request, axes: Any) -> None:
    """The standard errors of `report`, the simple random one being 1."""
    entries = [entry for entry in result["variables"] if entry["variance_srs"]]
    places = np.arange(len(entries))
    axes.barh(places, [(entry["variance"] / entry["variance_srs"]) ** 0.5 for entry in entries])
    axes.axvline(1, color="C3")
    axes.set_yticks(places, [entry["variable"] for entry in entries])
    axes.invert_yaxis()
    axes.set(xlabel="standard error over that of a simple random sample")
