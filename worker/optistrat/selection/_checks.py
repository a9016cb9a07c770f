"""Limits, and the checks of arrays that have an entry for each row."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError

MAX_SAMPLE = 1_000_000
"""Draws, and rows drawn: the design document of a larger sample would not fit in a request."""
MAX_STAGES = 20
MAX_MAGNITUDE = 1e50
"""Keeps the squares of weighted values finite."""


def per_row(values: ArrayLike, rows: int, name: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise OptistratError(f"{name} must hold numbers.", field=name) from error
    if array.shape != (rows,):
        raise OptistratError(f"{name} must hold one number for each of the {rows} rows.", field=name)
    return array


def whole_numbers(values: ArrayLike, count: int, name: str) -> Ints:
    array = np.atleast_1d(values)
    if array.shape != (count,) or array.dtype.kind not in "iu" or (count and array.min() < 0):
        raise OptistratError(f"{name} must hold {count} whole numbers, none negative.", field=name)
    return array.astype(np.int64, copy=False)


def require_rows(valid: Bools, values: Floats, name: str, rule: str) -> None:
    if not valid.all():
        row = int(valid.argmin())
        found = "blank" if np.isnan(values[row]) else f"{values[row]:.15g}"
        raise InvalidDataError(f"The {name} in row {row + 1} is {found}, but {rule}.", field=name)


def checked_sizes(size: ArrayLike, rows: int) -> Floats:
    sizes = per_row(size, rows, "size")
    if not 1 / MAX_MAGNITUDE <= sizes.min() <= sizes.max() <= MAX_MAGNITUDE:
        require_rows(sizes > 0, sizes, "size", "a size must be positive. Correct it")
        in_range = (sizes >= 1 / MAX_MAGNITUDE) & (sizes <= MAX_MAGNITUDE)
        require_rows(in_range, sizes, "size", "sizes must lie between 1e-50 and 1e50. Rescale them")
    return sizes


def checked_shares(share: ArrayLike, rows: int) -> Floats:
    shares = per_row(share, rows, "share")
    require_rows((shares >= 0) & (shares <= 1), shares, "share", "a share lies between 0 and 1. Correct it")
    return shares


def checked_finite(values: ArrayLike, rows: int, name: str) -> Floats:
    array = per_row(values, rows, name)
    require_rows(np.abs(array) <= MAX_MAGNITUDE, array, name, "it must be a number within ±1e50. Correct it")
    return array


def name_some(noun: str, plural: str, items: Sequence[object]) -> str:
    """'stratum 'a'' or 'strata 'a', 'b' and 7 more', for a message."""
    shown = ", ".join(repr(item) for item in items[:5])
    more = f" and {len(items) - 5} more" if len(items) > 5 else ""
    return f"{noun if len(items) == 1 else plural} {shown}{more}"


def name_strata(labels: Sequence[str]) -> str:
    return name_some("stratum", "strata", labels)
