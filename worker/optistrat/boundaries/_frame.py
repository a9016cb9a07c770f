"""A frame, checked, sorted and summed once for any number of designs."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError
from optistrat._options.stratification import MAX_DIGITS, MAX_NOISE, MISSING, check_choice, check_number
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.boundaries._digits import round_down
from optistrat.boundaries._models import Model
from optistrat.boundaries.search._blocks import Blocks
from optistrat.boundaries.search._moments import WIDTH, Cells

_LARGEST, _SMALLEST = 1e60, 1e-60
"""Beyond these, squares times sizes and costs could leave the range of a double."""
_SIZE_RANGE = (1e-20, 1e20)
_LONG = 200_000


class Summary(NamedTuple):
    """Of the study variable, over the rows of a group that have a value. Under a model, as expected."""

    known: int
    mean: float
    variance: float


@dataclass(frozen=True)
class Group:
    """Rows that are set aside from the search."""

    rows: Bools
    units: int
    cost: float
    summary: Summary


class Frame:
    """The arguments are those of `stratify`.

    Rows with no value but a known study variable make one more cell, after the last distinct value, so
    that the search allocates to them too. If their study variable is unknown they are the group `unknown`.
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        study: ArrayLike | None = None,
        model: Model | None = None,
        cost: ArrayLike | None = None,
        size: ArrayLike | None = None,
        noise: float | None = None,
        digits: int | None = None,
        certain: ArrayLike | None = None,
        missing: str = "error",
        threads: int = 1,
        progress: Progress | None = None,
    ) -> None:
        check_choice(missing, "missing", MISSING)
        check_number(noise, "noise", 0, MAX_NOISE)
        check_number(digits, "digits", 1, MAX_DIGITS, whole=True)
        self.digits = digits
        self.can_overfit = study is not None and noise is None
        """Whether the cuts can follow chance patterns of the study variable, which a survey will not meet."""
        x = _column(values, "values")
        flagged = np.zeros(x.size, np.bool_) if certain is None else _flags(certain, x.size)
        blank = _blanks(x, flagged, missing)
        self.dropped = blank & ~flagged & (missing == "drop")
        self.valueless = blank & ~flagged & ~self.dropped
        self.cost = None if cost is None else _positive(cost, "cost", ~self.dropped)
        self.size = None if size is None else _positive(size, "size", ~self.dropped)
        self.y, self.noise = _study_variable(x, blank, study, model)
        if noise:
            modelled = 0 if self.noise is None else self.noise
            self.noise = modelled + noise**2 * (self.y**2 + modelled)
        self.row_keys = x if self.size is None else x / np.where(self.dropped, 1, self.size)
        if digits is not None:
            self.row_keys = round_down(self.row_keys, digits)
        self.certain = self._group(flagged)
        self.unknown = self._group(self.valueless) if np.isnan(self.y[self.valueless]).any() else None
        self.has_missing_cell = self.unknown is None and bool(self.valueless.any())
        searched = ~(flagged | (self.dropped if self.has_missing_cell else blank))
        costs = np.ones(1) if self.cost is None else _pick(self.cost, searched)
        self.cheapest, self.dearest = float(costs.min()), float(costs.max())
        covered = (searched | flagged) & ~np.isnan(self.y)
        self.whole, self.total = self.summarise(covered), _total(_pick(self.y, covered), study is not None)
        self.cells, self.keys = self._sorted(searched, threads, Watch(progress=progress))
        self.blocks = Blocks(self.cells, self.keys)
        self.notices = list(self._notices(flagged))

    def summarise(self, rows: Bools) -> Summary:
        rows = rows & ~np.isnan(self.y)
        return _summary(_pick(self.y, rows), None if self.noise is None else _pick(self.noise, rows))

    def _group(self, rows: Bools) -> Group | None:
        if not (units := int(np.count_nonzero(rows))):
            return None
        cost = units if self.cost is None else self.cost[rows].sum()
        return Group(rows, units, float(cost), self.summarise(rows))

    def _sorted(self, rows: Bools, threads: int, watch: Watch) -> tuple[Cells, Floats]:
        """The cells, and the distinct values."""
        watch.report(0.0, "Sorting the frame")
        keys, order = _pick(self.row_keys, rows), None
        if self.y is self.row_keys and self.cost is None and self.noise is None:
            keys = ascending(keys, threads)
        else:
            keys = np.where(np.isnan(keys), np.inf, keys)
            order = ascending_order(keys, threads)
            keys, order = keys[order], np.flatnonzero(rows)[order]
        watch.report(0.0, "Summing the frame")
        edges = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [True]]))
        keys = keys if edges.size > keys.size else keys[edges[:-1]]
        details = np.empty((0, WIDTH)) if order is None else self._details(order, edges)
        watch.report(0.0, "Summing the frame")
        return Cells.of(edges.astype(np.float64), keys, details), keys[: keys.size - self.has_missing_cell]

    def _details(self, order: Ints, edges: Ints) -> Floats:
        """The `Moments` of each cell, from its rows in sorted order."""
        units = np.diff(edges)

        def total(values: Floats) -> Floats:
            return values if units.size == order.size else np.add.reduceat(values, edges[:-1])

        weight = np.ones(order.size) if self.size is None else self.size[order]
        value = self.y[order] / weight
        details = np.zeros((units.size, WIDTH))
        details[:, 0], details[:, 1], details[:, 2] = units, total(weight), value[edges[:-1]]
        if units.size < order.size:
            value -= np.repeat(details[:, 2], units)
            details[:, 3] = total(weight * value) / details[:, 1]
            details[:, 4] = total(weight * (value - np.repeat(details[:, 3], units)) ** 2)
        if self.noise is not None:
            details[:, 5] = total(self.noise[order] / weight)
            details[:, 6] = 0 if self.size is None else total(self.noise[order])
        details[:, 7] = details[:, 1] if self.cost is None else total(weight * self.cost[order])
        return details

    def _notices(self, flagged: Bools) -> Iterator[Notice]:
        if count := np.count_nonzero(self.dropped):
            message = f"{count} row(s) with no value were dropped, the first being row {_row(self.dropped)}."
            yield Notice("rows_dropped", message)
        if self.unknown is not None:
            yield Notice(
                "missing_not_counted",
                f"Nothing is known of the {self.unknown.units} row(s) of stratum 'missing'. They are sampled "
                "at the overall rate, and left out of the variance and cv. A `study` would count them.",
            )
        if count := np.count_nonzero(unknown := flagged & np.isnan(self.y)):
            yield Notice(
                "missing_not_counted",
                f"{count} certain row(s) have no value, the first being row {_row(unknown)}. They are taken, "
                "but left out of the total behind the cv.",
            )
        if self.total == 0:
            yield Notice("cv_undefined", "The mean of the study variable is zero, so a cv is meaningless.")


def _column(values: ArrayLike, field: str, rows: int | None = None) -> Floats:
    try:
        column = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InvalidDataError(f"`{field}` must hold numbers: {error}.", field=field) from None
    if column.ndim != 1 or rows not in (None, column.size):
        raise OptistratError(f"`{field}` must have one number for each row of the frame.", field=field)
    return column


def _blanks(x: Floats, flagged: Bools, missing: str) -> Bools:
    blank = np.isnan(x)
    if missing == "error":
        _refuse(blank, "values", "is blank", "Fill it in, or give `missing: drop` or `missing: stratum`.")
    _refuse(np.abs(x) > _LARGEST, "values", "is infinite or beyond ±1e60", "Correct it, or rescale.")
    if (blank | flagged).all():
        raise InvalidDataError(
            "No row is left to stratify. Add rows that have a value and are not certain.",
            field="certain" if flagged.any() else "values",
        )
    return blank


def _flags(values: ArrayLike, rows: int) -> Bools:
    column = _column(values, "certain", rows)
    _refuse((column != 0) & (column != 1), "certain", "is not a flag", "Use true and false, or 1 and 0.")
    return column.astype(np.bool_)


def _positive(values: ArrayLike, field: str, needed: Bools) -> Floats:
    column = _column(values, field, needed.size)
    _refuse(needed & np.isnan(column), field, "is blank", "Fill it in.")
    _refuse(needed & (column <= 0), field, "is not above zero", f"Give every row a positive {field}.")
    low, high = _SIZE_RANGE
    _refuse(needed & ((column < low) | (column > high)), field, "is outside 1e-20 to 1e20", "Rescale it.")
    return column


def _study_variable(
    x: Floats, blank: Bools, study: ArrayLike | None, model: Model | None
) -> tuple[Floats, Floats | None]:
    """Each row's value, or its mean and variance under the model. NaN where it is unknown."""
    if study is not None:
        y = _column(study, "study", x.size)
        _refuse(np.isnan(y) & ~blank, "study", "is blank", "Fill it in, or use a `model` instead.")
        _refuse(np.abs(y) > _LARGEST, "study", "is infinite or beyond ±1e60", "Correct it, or rescale.")
        return y, None
    if model is None or blank.all():
        return x, None
    y, noise = np.full((2, x.size), np.nan)
    with np.errstate(all="ignore"):
        y[~blank], noise[~blank] = model._moments(x[~blank])
    sound = (np.abs(y) <= _LARGEST) & (noise >= 0) & (noise <= _LARGEST**2)
    remedy = "A power needs values above zero; correct the row, or change the `model`."
    _refuse(~sound & ~blank, "values", "gives the model no usable mean or variance", remedy)
    return y, noise


def _total(y: Floats, is_study: bool) -> float:
    lowest, total = y.min(), float(y.sum())
    if 0 < max(y.max(), -lowest) < _SMALLEST:
        message = "Every value is below 1e-60 in size. Rescale the column."
        raise InvalidDataError(message, field="study" if is_study else "values")
    if lowest < 0 and abs(total) < 1e-4 * (magnitude := np.abs(y).sum()):
        # Decimals that add up to zero, such as 0.1, 0.2 and -0.3, do not quite do so in binary.
        total = math.fsum(y)
        return total if abs(total) > np.finfo(float).eps * magnitude / 2 else 0.0
    return total


def _summary(y: Floats, noise: Floats | None) -> Summary:
    if not y.size:
        return Summary(0, math.nan, math.nan)
    # Measured from one of its own values, a tight group far from zero keeps its digits.
    centred = y - y[0]
    offset = centred.mean()
    centred -= offset
    variance = np.square(centred, out=centred).sum() / max(y.size - 1, 1)
    return Summary(y.size, float(y[0] + offset), float(variance + (0 if noise is None else noise.mean())))


def _pick(column: Floats, rows: Bools) -> Floats:
    return column if rows.all() else column[rows]


def _row(rows: Bools) -> int:
    return int(np.argmax(rows)) + 1


def _refuse(rows: Bools, field: str, fault: str, remedy: str) -> None:
    if count := np.count_nonzero(rows):
        others = f" (and {count - 1} more)" if count > 1 else ""
        raise InvalidDataError(f"Row {_row(rows)}{others} {fault}. {remedy}", field=field)


def ascending(keys: Floats, threads: int) -> Floats:
    if keys.size < _LONG or threads < 2:
        return np.sort(keys)
    parted = np.partition(keys, keys.size // 2)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(np.ndarray.sort, np.split(parted, [keys.size // 2])))
    return parted


def ascending_order(keys: Floats, threads: int) -> Ints:
    """Equal keys come in the same order whatever the number of threads, so that their sums round alike."""
    if keys.size < _LONG:
        return np.argsort(keys)
    halves = np.split(np.argpartition(keys, keys.size // 2), [keys.size // 2])
    with ThreadPoolExecutor(2 if threads > 1 else 1) as pool:
        return np.concatenate(list(pool.map(lambda half: half[np.argsort(keys[half])], halves)))
