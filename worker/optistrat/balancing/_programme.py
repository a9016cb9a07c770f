"""The linear programme that balancing solves without a solver (Sethi, section 9.10)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Floats, Ints
from optistrat._errors import OptistratError


@dataclass(frozen=True)
class ProgrammeSolution:
    """The entries that are not zero, by row and then column. There are fewer than two for each row."""

    row: Ints
    column: Ints
    w: Floats
    x: Floats
    objective: float


def solve_programme(
    costs: ArrayLike, totals: ArrayLike, *, coefficients: ArrayLike | None = None
) -> ProgrammeSolution:
    """Minimise Σ C_i C_j w_ij over symmetric w ≥ 0 whose row i adds up to X_i, where w_ij = b_ij x_ij.

    Lay the totals end to end in order of cost and fold the line in the middle: w_ij is the length over which
    i meets j.

    Parameters
    ----------
    costs, totals : array_like of shape (k,)
        C and X. No total is negative.
    coefficients : array_like of shape (k, k), optional
        The positive b, 1 by default.

    Returns
    -------
    ProgrammeSolution

    References
    ----------
    Sethi, *Contributions to Stratified Sampling and Some Related Problems*, section 9.10.

    Examples
    --------
    >>> solve_programme([5, 6, 7, 8], [1, 2, 3, 4]).objective
    482.0
    """
    cost, total = np.asarray(costs, dtype=float), np.asarray(totals, dtype=float)
    if cost.ndim != 1 or not cost.size or not np.isfinite(cost).all():
        raise OptistratError("costs must be a list of finite numbers.", field="costs")
    if total.shape != cost.shape or not np.isfinite(total).all() or total.min() < 0:
        raise OptistratError("totals must hold a finite number of at least 0 for each cost.", field="totals")
    order = np.argsort(cost, kind="stable")
    low, high, length = _fold(total[order])
    cells = np.append(order[low] * cost.size + order[high], order[high] * cost.size + order[low])
    distinct, entry = np.unique(cells, return_inverse=True)
    row, column = np.divmod(distinct, cost.size)
    w = np.bincount(entry, np.tile(length, 2)).astype(float)
    x = w if coefficients is None else w / _checked_coefficients(coefficients, cost.size)[row, column]
    return ProgrammeSolution(row, column, w, x, float(cost[row] * cost[column] @ w))


def _fold(totals: Floats) -> tuple[Ints, Ints, Floats]:
    """For each stretch from the ends to the middle: the lower item, the upper item, and the length."""
    upward, downward = np.cumsum(totals), np.cumsum(totals[::-1])
    ends = np.unique(np.minimum(np.concatenate([[0], upward, downward]), upward[-1] / 2))
    starts = ends[:-1]
    low = np.searchsorted(upward, starts, side="right")
    return low, totals.size - 1 - np.searchsorted(downward, starts, side="right"), np.diff(ends)


def _checked_coefficients(coefficients: ArrayLike, size: int) -> Floats:
    matrix = np.asarray(coefficients, dtype=float)
    if matrix.shape != (size, size) or not np.all(np.isfinite(matrix) & (matrix > 0)):
        raise OptistratError(
            f"coefficients must be a {size} by {size} matrix of positive numbers.", field="coefficients"
        )
    return matrix
