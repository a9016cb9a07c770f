"""A design and its sample, held against a variable that is known for every unit."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optistrat._errors import InvalidDataError
from optistrat._results import Notice
from optistrat.two_way._design import Design
from optistrat.two_way._variance import COSTLY, EVEN_WEIGHTS, exact_variance, variance_estimate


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
    design_effect: float | None = None
    """The variance over that of a simple random sample of the same size; None where that is 0."""


def assess(design: Design, values: ArrayLike) -> Assessment:
    """The true total, its Horvitz-Thompson estimate, the exact variance and its Sen-Yates-Grundy estimate.

    Parameters
    ----------
    design : Design
        One of those that `draw` returns.
    values : array_like
        One for each unit of the population, sorted by the cells of `design`.

    Returns
    -------
    Assessment

    References
    ----------
    A dissertation on deep stratification (T/110, 1988), section 6. Its formulas are summed by cell here.

    Examples
    --------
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
        simple = float(y.size * (y.size / sample.size - 1) * np.var(y - y[0], ddof=int(y.size > 1)))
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
    notices = [negative] if estimated_variance < 0 else []
    effect = variance / simple if simple > 0 else None
    if effect is not None and effect > COSTLY and np.ptp(inclusion) > 1e-9 * inclusion.max():
        message = (
            f"For `study` the design effect is {effect:.3g}: its total has so many times the variance that "
            f"a simple random sample would give. {EVEN_WEIGHTS}"
        )
        notices.append(Notice("worse_than_srs", message))
    return Assessment(total, estimate, variance, estimated_variance, bias, tuple(notices), effect)
