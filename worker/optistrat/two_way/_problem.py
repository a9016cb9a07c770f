"""A table of cell sizes with limits on its margins, checked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from optistrat._arrays import Ints
from optistrat._errors import InfeasibleError, InvalidDataError, OptistratError, TooLargeError

MAX_N = 10_000
MAX_CELLS = 10_000
MAX_FILLED_CELLS = 1_000
MAX_CELL_SIZE = 10**12

Limits = Sequence[Sequence[int] | None]
"""A (min, max) pair for each row or column. None stands for the floor and ceiling of its share."""


@dataclass(frozen=True)
class Margin:
    """The rows, or the columns: each is a line."""

    noun: Literal["row", "column"]
    labels: tuple[str, ...]
    size: Ints
    low: Ints
    high: Ints

    @property
    def field(self) -> str:
        return f"{self.noun}_limits"

    def reach(self, n: int) -> Ints:
        """The most that each line can take of a sample of n, given its size and the others' minima."""
        left_by_others = n - int(self.low.sum()) + self.low
        return np.minimum(self.high, self.size).clip(max=left_by_others)

    def merged(self, n: int) -> Self:
        """One line that takes the whole sample."""
        return type(self)(self.noun, ("all",), self.size.sum(keepdims=True), np.array([n]), np.array([n]))


@dataclass(frozen=True)
class Problem:
    sizes: Ints
    n: int
    rows: Margin
    columns: Margin

    def cell_labels(self) -> list[str]:
        """Of the non-empty cells, row by row."""
        labels = [f"{self.rows.labels[i]} / {self.columns.labels[j]}" for i, j in np.argwhere(self.sizes)]
        label, times = Counter(labels).most_common(1)[0]
        if times > 1:
            raise InvalidDataError(
                f"Two cells both get the label {label!r}. Give each row and column a label of its own, "
                "without ' / '."
            )
        return labels

    def caps(self) -> Ints:
        """The most that each cell can take."""
        return np.minimum(self.sizes, np.minimum.outer(self.rows.reach(self.n), self.columns.reach(self.n)))

    def transposed(self) -> Self:
        return type(self)(self.sizes.T, self.n, self.columns, self.rows)

    def by_rows(self) -> Self:
        return type(self)(self.rows.size[:, None], self.n, self.rows, self.columns.merged(self.n))

    def by_columns(self) -> Self:
        return self.transposed().by_rows().transposed()


def state_problem(
    counts: ArrayLike,
    n: int,
    row_limits: Limits | None,
    column_limits: Limits | None,
    row_labels: Sequence[str] | None = None,
    column_labels: Sequence[str] | None = None,
) -> Problem:
    sizes = _cell_sizes(counts)
    if not _is_whole(n) or n < 1:
        raise OptistratError(f"n must be a whole number from 1 up, not {n!r}.", field="n")
    if n > sizes.sum():
        raise InfeasibleError(f"n = {n} is more than all {sizes.sum()} units. Lower `n`.", field="n")
    if n > MAX_N:
        raise TooLargeError(f"n = {n} is past the limit of {MAX_N:,}. Lower `n`.", field="n")
    rows = _margin("row", sizes.sum(axis=1), int(n), row_limits, row_labels)
    columns = _margin("column", sizes.sum(axis=0), int(n), column_limits, column_labels)
    return Problem(sizes, int(n), rows, columns)


def check_shape(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise TooLargeError(
            f"A table of {rows:,} rows by {columns:,} columns is past the limit of {MAX_CELLS:,} cells. "
            "Merge rows or columns."
        )


def name_first(names: Sequence[str], total: int | None = None, most: int = 20) -> str:
    """The first of `names`, and how many more there are of `total`."""
    shown = names[:most]
    more = (len(names) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def proportional_limits(size: Ints, n: int) -> Ints:
    """The floor and the ceiling of each line's share of n."""
    population = int(size.sum())
    shares = [divmod(n * units, population) for units in size.tolist()]  # The product can pass 2^63.
    return np.array([(whole, whole + (rest > 0)) for whole, rest in shares], np.int64)


def _cell_sizes(counts: ArrayLike) -> Ints:
    try:
        sizes = np.array(counts, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        sizes = np.empty(0)
    if sizes.ndim != 2 or not sizes.size:
        raise OptistratError("counts must be a matrix of numbers, with rows of one length.", field="counts")
    check_shape(*sizes.shape)
    usable = (sizes >= 0) & (sizes <= MAX_CELL_SIZE) & (sizes == np.floor(sizes))
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        raise InvalidDataError(
            f"counts holds {sizes[row, column]:g} in row {row + 1}, column {column + 1}. "
            f"Give a whole number from 0 to {MAX_CELL_SIZE:,}.",
            field="counts",
        )
    if (filled := np.count_nonzero(sizes)) > MAX_FILLED_CELLS:
        raise TooLargeError(
            f"{filled:,} cells hold units, past the limit of {MAX_FILLED_CELLS:,}. Merge rows or columns."
        )
    return sizes.astype(np.int64)


def _margin(
    noun: Literal["row", "column"], size: Ints, n: int, limits: Limits | None, labels: Sequence[str] | None
) -> Margin:
    for name, given in (("limits", limits), ("labels", labels)):
        if given is not None and len(given) != size.size:
            raise OptistratError(
                f"{noun}_{name} has {len(given)} entries for {size.size} {noun}s. Give one for each.",
                field=f"{noun}_{name}",
            )
    names = tuple(str(label) for label in (range(1, size.size + 1) if labels is None else labels))
    pairs = proportional_limits(size, n)
    for line, pair in enumerate(() if limits is None else limits):
        if pair is not None:
            pairs[line] = _limit_pair(pair, noun, names[line], int(size[line]), n)
    low, high = pairs.T.copy()
    return Margin(noun, names, size, low, high)


def _limit_pair(pair: Sequence[int], noun: str, label: str, size: int, n: int) -> tuple[int, int]:
    field = f"{noun}_limits"
    if np.shape(np.array(pair, object)) != (2,) or not all(
        _is_whole(end) and 0 <= end < 2**63 for end in pair
    ):
        raise OptistratError(
            f"The limits of {noun} {label!r} must be two whole numbers, [min, max], not {pair!r}.",
            field=field,
        )
    low, high = pair
    for ceiling, what in ((high, f"its maximum of {high}"), (size, f"its {size} units"), (n, f"n = {n}")):
        if low > ceiling:
            raise InfeasibleError(
                f"The minimum of {noun} {label!r} is {low}, more than {what}. Lower that minimum.",
                field=field,
            )
    return int(low), int(high)


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
