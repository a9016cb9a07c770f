"""A row of totals that was left in a frame holds half of each variable, and would be taken with certainty."""

import numpy as np
from numpy.typing import NDArray

from optistrat._results import Notice

_ABOUT_HALF = 0.05
_FEWEST_TO_JUDGE, _FEW = 6, 20


def dominant_unit(values: NDArray[np.number], name: str) -> Notice | None:
    """A warning if one unit holds about half of the variable `name`. NaN is a blank."""
    if values.size < _FEWEST_TO_JUDGE:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isnan(total := values.sum(dtype=np.float64)):
            values = np.nan_to_num(values)
            total = values.sum()
    row = int(values.argmax())
    share = values[row] / total if 0 < total < np.inf else 0
    # Among few units, a real one often comes near half by chance.
    near = _ABOUT_HALF / 2 if values.size < _FEW else _ABOUT_HALF
    if abs(share - 0.5) > near or values.min() < 0 or np.count_nonzero(values == values[row]) > 1:
        return None
    return Notice(
        "dominant_unit",
        f"Row {row + 1} holds {100 * share:.0f} % of column {name!r}, as a row of totals would. "
        "If it is no unit, remove it from the frame.",
    )
