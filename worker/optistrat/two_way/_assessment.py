"""A design and its sample, held against a variable that is known for every unit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optistrat._errors import InvalidDataError
from optistrat._results import Notice
from optistrat.two_way._design import Design
from optistrat.two_way._variance import exact_variance, variance_estimate


@dataclass(frozen=True)
class Assessment:
    """All figures are for the total. For the mean, divide by N, or a variance by N²."""

    total: float
    estimate: float
    variance: float
    variance_estimate: float
    bias: float
    """Minus the total of the cells that are never drawn."""
    notices: tuple[Notice, ...]


def assess(design: Design, values: ArrayLike) -> Assessment:
    """The true total, its Horvitz-Thompson estimate, the exact variance and its Sen-Yates-Grundy estimate.

    `values` has one entry for each unit of the population, sorted by the cells of `design`. The
    formulas are those of section 6 of the dissertation, summed by cell.

    >>> from optistrat.two_way import draw
    >>> result = assess(draw([[1, 1], [1, 1]], 2, seed=1).two_way, [1, 2, 3, 8])
    >>> result.total, result.variance
    (14.0, 16.0)
    """
    filled = design.sizes > 0
    size, inclusion = design.sizes[filled], design.inclusion[filled]
    y = np.asarray(values, np.float64)
    if y.shape != (size.sum(),) or not np.isfinite(y).all():
        raise InvalidDataError(f"Give one finite value for each of the {size.sum()} units.", field="study")
    cell = np.repeat(np.arange(size.size), size)
    sample, sample_cell = y[design.units], cell[design.units]
    with np.errstate(over="ignore", invalid="ignore"):
        total, estimate = float(y.sum()), float(np.sum(sample / inclusion[sample_cell]))
        variance = exact_variance(y, cell, inclusion, design.joint)
        estimated_variance = variance_estimate(sample, sample_cell, inclusion, design.joint)
        bias = 0.0 - float(y[inclusion[cell] == 0].sum())
    if not math.isfinite(total + estimate + variance + estimated_variance):
        raise InvalidDataError(
            "The variance is too large for a double. Rescale the study variable, or widen the limits "
            "of the cells that are almost never drawn.",
            field="study",
        )
    negative = Notice(
        "negative_variance",
        f"The Sen-Yates-Grundy variance estimate is negative ({estimated_variance:.6g}), as it can be when "
        "some cells tend to be drawn together. It is reported as it is, and gives no standard error.",
    )
    notices = (negative,) if estimated_variance < 0 else ()
    return Assessment(total, estimate, variance, estimated_variance, bias, notices)
