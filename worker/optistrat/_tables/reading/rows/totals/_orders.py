"""Other orders of the rows, in which subtotals that stand apart from their units come next to them."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._tables.reading.rows.totals._figures import Measure, tolerance

_MOST_ROWS = 100_000


def other_orders(keys: Sequence[pl.Series], measure: Measure) -> Iterator[Ints]:
    """By a column of groups, such as years, or by a hierarchy of codes, where DE1 sorts before DE11."""
    for key in keys if len(measure.values) <= _MOST_ROWS else []:
        if not key.dtype.is_float() and _largest_may_be_a_subtotal(key, measure):
            order = np.argsort(key.cast(pl.String).rank("dense").fill_null(0).to_numpy(), kind="stable")
            if (np.diff(order) < 0).any():
                yield order


def _largest_may_be_a_subtotal(key: pl.Series, measure: Measure) -> bool:
    """Of its group, or of the codes that begin with its own. This spares a clean table the sorting."""
    values, largest = measure.values, measure.largest
    if (own := key[values.arg_max() or 0]) is None:
        return False
    if len(group := values.filter(key == own)) > 1:
        return bool(abs(float(group.sum()) - 2 * largest) <= tolerance(largest, len(group), measure.unit))
    below = values.filter(key.cast(pl.String).str.starts_with(str(own).rstrip("0")))
    return bool(float(below.sum()) >= 2 * largest - tolerance(largest, len(below), measure.unit))
