"""Other orders of the rows, in which subtotals that stand apart from their units come next to them."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._tables._cells import GLANCE

_MOST_ROWS = 100_000
_CODE = r"^[A-Z]{0,3}[0-9][0-9A-Z.-]*$"


def other_orders(keys: Sequence[pl.Series]) -> Iterator[Ints]:
    """By each column of groups, such as years, and by a hierarchy of codes, where DE1 sorts before DE11."""
    for slot, key in enumerate(keys):
        if len(key) > _MOST_ROWS or key.dtype.is_float():
            continue
        text = key.cast(pl.String)
        groups = text.n_unique()
        if 1 < groups <= len(key) / 3 or ((not slot or not key.dtype.is_numeric()) and _are_codes(key, text)):
            order = np.argsort(text.rank("dense").fill_null(0).to_numpy(), kind="stable")
            if (np.diff(order) < 0).any():
                yield order


def _are_codes(key: pl.Series, text: pl.Series) -> bool:
    if key.dtype.is_numeric():
        return bool((key.diff() != 1).any())
    glance = text.head(GLANCE)
    return 2 * glance.str.contains(_CODE).sum() > len(glance)
