"""How a result of `two-way` prints and plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, figure, percent

_MOST_COLUMNS = 12


def report(result: Result, request: Request) -> Iterator[Block]:
    matrix, counts = np.array(result["matrix"]), np.array(result["counts"])
    yield f"{matrix.sum():,} of {counts.sum():,} units, drawn with seed {result['seed']}."
    yield _drawn(result, request, matrix, counts)
    inclusion = np.array(result["inclusion"])
    weights = 1 / inclusion[inclusion > 0]
    least, most = figure(weights.min()), figure(weights.max())
    yield f"Every weight is {least}." if least == most else f"The weights run from {least} to {most}."
    if not all(check["passed"] for check in result["checks"].values()):
        yield "The probabilities fail their arithmetic checks: do not use this sample."
    if "variance" in result:
        designs = {"two-way": result} | {
            f"{side} only": one for side, one in result["one_way_designs"].items()
        }
        yield Grid(
            ("strata", f"cv of {request['study']}", "design effect"),
            [
                (name, percent(_cv(design)), figure(design.get("design_effect")))
                for name, design in designs.items()
            ],
            words=("strata",),
        )


def _drawn(result: Result, request: Request, matrix: Any, counts: Any) -> Grid:
    """The sample in each cell, with the longer side down the page."""
    sides = ["row", "column"]
    if matrix.shape[1] > max(_MOST_COLUMNS, matrix.shape[0]):
        sides, matrix, counts = sides[::-1], matrix.T, counts.T
    down, across = (result[f"{side}_labels"] for side in sides)
    corner = " / ".join(request.get(f"{side}s", side) for side in sides)
    cells = np.where(counts > 0, matrix.astype(str), "").tolist()
    rows = [(label, *row, str(n)) for label, row, n in zip(down, cells, matrix.sum(axis=1), strict=True)]
    totals = ("all", *map(str, matrix.sum(axis=0)), str(matrix.sum()))
    return Grid((corner, *across, "all"), [*rows, totals], words=(corner,))


def _cv(design: Result) -> float | None:
    return design["variance"] ** 0.5 / abs(design["total"]) if design["total"] else None


def plot(result: Result, request: Request, axes: Any) -> None:
    """The table, shaded by the units in each cell, with the number drawn written in."""
    counts = np.array(result["counts"])
    shading = axes.imshow(np.ma.masked_equal(counts, 0), cmap="Blues", vmin=0, alpha=0.6, aspect="auto")
    axes.figure.colorbar(shading, ax=axes, label="units in the population")
    for row, column in np.argwhere(result["matrix"]):
        axes.text(column, row, result["matrix"][row][column], ha="center", va="center")
    axes.set_xticks(range(counts.shape[1]), result["column_labels"])
    axes.set_yticks(range(counts.shape[0]), result["row_labels"])
    axes.set(xlabel=request.get("columns", "column"), ylabel=request.get("rows", "row"), title="Units drawn")
