"""The one pass over the rows that a step of calibration takes."""

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Floats
from optistrat._jit import kernel

LINEAR, RAKING, LOGIT = range(3)


@kernel
def calibrated(
    cells: NDArray[np.uint32],
    numbers: Floats,
    weights: Floats,
    share: Floats,
    of_cells: Floats,
    slopes: Floats,
    method: int,
    low: float,
    high: float,
) -> tuple[Floats, Floats, Floats]:
    """The new weights, with the count that they give each cell and the total of each column of `numbers`.

    `of_cells` holds each cell's part of u = x'λ, or else its exponential: a product of those spares most
    rows an exponential of their own.
    """
    result, counts, totals = np.empty(weights.size), np.zeros(of_cells.size), np.zeros(slopes.size)
    odds = (high - 1) / (1 - low) if method == LOGIT else 0.0
    for row in range(weights.size):
        if weights[row] == 0:
            result[row] = 0
            continue
        u, factor = 0.0, 1.0
        for column in range(slopes.size):
            u += numbers[row, column] * slopes[column]
        if method == LINEAR:
            factor += u
            for column in range(cells.shape[1]):
                factor += of_cells[cells[row, column]]
        else:
            if slopes.size:
                factor = np.exp(u)
            for column in range(cells.shape[1]):
                factor *= of_cells[cells[row, column]]
            if method == LOGIT:
                factor = low + (high - low) / (1 + odds / factor)
        result[row] = weights[row] * min(max(factor, low), high)
        counted = result[row] * share[row]
        for column in range(cells.shape[1]):
            counts[cells[row, column]] += counted
        for column in range(slopes.size):
            totals[column] += counted * numbers[row, column]
    return result, counts, totals
