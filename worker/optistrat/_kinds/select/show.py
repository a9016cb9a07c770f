"""How a result of `select` prints and plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure, percent

_MOST_LABELS = 40


def report(result: Result, request: Request) -> Iterator[Block]:
    strata, design = result["strata"], result["design"]
    columns = [name for name in ("N", "n", "certain", "take", "rows", "reserve") if name in strata[0]]
    group = "parent" if request.get("parent") else "stratum"
    if len(strata) > 1:
        cells = [(entry["stratum"], *(figure(entry[name]) for name in columns)) for entry in strata]
        yield Grid((group, *columns), cells, words=[group])
    yield _summary(result, request)
    weights = design["weights"]
    low, high = figure(min(weights)), figure(max(weights))
    each = f"Every row has the weight {low}" if low == high else f"Weights run from {low} to {high}"
    yield f"{each}{', over all stages' * ('parent' in design)}; they add up to {figure(sum(weights))}."
    if reserves := sum(entry.get("reserve", 0) for entry in strata):
        more = f"{reserves:,} more{' clusters' * bool(request.get('cluster'))}"
        yield f"{more} are in the table reserve. In each {group}, issue them by sample_rank."
    if request.get("id"):
        yield f"To coordinate another sample with this, give it the same id and the seed {result['seed']}."
    if "balance" in result:
        yield Grid(
            ("variable", "total", "estimate", "off by"), list(map(_miss, result["balance"])), ["variable"]
        )


def _summary(result: Result, request: Request) -> str:
    design, strata = result["design"], result["strata"]
    method = design["parent"]["method"] if design.get("same_frame") else design["method"]
    units = "clusters" if request.get("cluster") else "rows"
    drawn = f"Drew {result['n']:,} of {sum(entry['N'] for entry in strata):,} {units} by {method}"
    if certain := sum(entry["certain"] for entry in strata):
        drawn += f", {certain:,} of them with certainty"
    rows = len(design["units"])
    held = f" The sample has {rows:,} rows." if request.get("cluster") or rows != result["n"] else ""
    return f"{drawn}; seed {result['seed']}.{held}"


def _miss(entry: Result) -> tuple[str, ...]:
    total, estimate = entry["total"], entry["estimate"]
    return (
        entry["variable"],
        figure(total),
        figure(estimate),
        percent(estimate / total - 1 if total else None),
    )


def plot(result: Result, request: Request, axes: Any) -> None:
    """A spread sample among the rows of its frame; any other as the share drawn from each stratum."""
    names = request.get("spread_on")
    if isinstance(names, list | tuple) and len(names) > 1:
        x, y = (request["frame"].numbers(name) for name in names[:2])
        drawn = np.array(result["design"]["units"]) - 1
        axes.plot(x, y, ".", color="0.8", markersize=2, label="frame")
        axes.plot(x[drawn], y[drawn], "o", markersize=4, label="sample")
        axes.set(xlabel=names[0], ylabel=names[1])
        axes.legend()
        return
    strata = result["strata"]
    places = np.arange(len(strata))
    bars = axes.bar(places, [100 * entry["n"] / entry["N"] for entry in strata])
    if len(strata) <= _MOST_LABELS:
        axes.set_xticks(places, [entry["stratum"] for entry in strata])
        axes.bar_label(bars, [f"{entry['n']:,}/{entry['N']:,}" for entry in strata])
    axes.set(xlabel="stratum", ylabel="units drawn, %")
