"""The one pass over the rows that a step of calibration takes."""

import numpy as np
from numpy.typing import NDArray

from optistrat._arrays import Floats, Ints
from optistrat._jit import inline_kernel, kernel

LINEAR, RAKING, LOGIT = range(3)
CELLS = 2_048
"""The most in a block of crossed margins. So many stay in the processor's first cache."""

Link = tuple[int, float, float]
"""The method, and the least and greatest factor."""
Rows = tuple[NDArray[np.uint16], Floats, Floats]
"""Each row's cell in each block of margins, its numbers and its weight."""


@kernel
def calibrated(
    rows: Rows, cell: Ints, category: Ints, multipliers: Floats, link: Link
) -> tuple[Floats, Floats]:
    """The new weights w, and X'w. Cell `cell[j]` lies in the category `category[j]`, for every j."""
    width, numeric = rows[0].shape[1], rows[1].shape[1]
    first, cells = multipliers.size - numeric, width * CELLS
    totals, parts, of_cells, counts = (
        np.zeros(multipliers.size),
        np.zeros(first),
        np.zeros(cells),
        np.zeros(cells),
    )
    # Except under LINEAR, parts are multiplied: that spares a row an exponential of its own.
    for j in range(first):
        parts[j] = multipliers[j] if link[0] == LINEAR else np.exp(multipliers[j])
    for j in range(cells):
        of_cells[j] = link[0] != LINEAR
    for j in range(cell.size):
        old, part = of_cells[cell[j]], parts[category[j]]
        of_cells[cell[j]] = old + part if link[0] == LINEAR else old * part
    arrays = of_cells, multipliers[first:], counts, totals[first:]
    # A few margins are the usual case, and loops of a known length take a third of the time.
    if width == 1 and not numeric:
        weights = _pass(rows, 1, 0, arrays, link)
    elif width == 2 and not numeric:
        weights = _pass(rows, 2, 0, arrays, link)
    else:
        weights = _pass(rows, width, numeric, arrays, link)
    for j in range(cell.size):
        totals[category[j]] += counts[cell[j]]
    return weights, totals


@inline_kernel
def _pass(
    rows: Rows, width: int, numeric: int, arrays: tuple[Floats, Floats, Floats, Floats], link: Link
) -> Floats:
    cells, numbers, weights = rows
    of_cells, slopes, counts, totals = arrays
    method, low, high = link
    result = np.empty(weights.size)
    odds = (high - 1) / (1 - low) if method == LOGIT else 0.0
    for row in range(weights.size):
        if weights[row] == 0:
            result[row] = 0
            continue
        u = 0.0
        for column in range(numeric):
            u += numbers[row, column] * slopes[column]
        if method == LINEAR:
            factor = 1 + u
            for column in range(width):
                factor += of_cells[column * CELLS + cells[row, column]]
        else:
            factor = np.exp(u) if numeric else 1.0
            for column in range(width):
                factor *= of_cells[column * CELLS + cells[row, column]]
            if method == LOGIT:
                factor = low + (high - low) / (1 + odds / factor)
        result[row] = weight = weights[row] * min(max(factor, low), high)
        for column in range(width):
            counts[column * CELLS + cells[row, column]] += weight
        for column in range(numeric):
            totals[column] += weight * numbers[row, column]
    return result
