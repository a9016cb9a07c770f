"""The figures by stratum that `allocate` needs, read from a strata table or computed from a frame."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from optistrat import InvalidDataError, TooLargeError
from optistrat._arrays import Bools, Floats, Ints
from optistrat._kinds._context import Context
from optistrat._tables import Labels, Table

MOST_STRATA = 500_000


class Source(Protocol):
    labels: list[str]
    N: Floats
    size: Floats | None

    def moments(self, variable: str) -> tuple[Floats | None, Floats]:
        """The means, if known, and the standard deviations."""

    def has(self, column: str) -> bool:
        """Whether an optional column such as `cost` is there."""

    def cost(self, column: str) -> Floats: ...

    def setting(self, column: str) -> Floats:
        """A number that belongs to the stratum as a whole. A blank is NaN."""

    def domains(self, column: str) -> Labels: ...


def stratum_labels(table: Table) -> list[str]:
    """The column `stratum` of a strata table, which must not repeat a label."""
    _require_few_strata(table.rows, "strata")
    labels = table.texts("stratum")
    if len(set(labels)) < len(labels):
        twice = next(label for label, count in Counter(labels).items() if count > 1)
        first, second = [row for row, label in enumerate(labels, 1) if label == twice][:2]
        raise InvalidDataError(
            f"Stratum {twice!r} is in rows {first} and {second}. Give each stratum one row.", field="strata"
        )
    return labels


def members_of(labels: Labels) -> list[Ints]:
    """For each label, the positions that hold it."""
    return np.split(np.argsort(labels.codes, kind="stable"), np.cumsum(np.bincount(labels.codes))[:-1])


def _require_few_strata(count: int, field: str) -> None:
    if count > MOST_STRATA:
        raise TooLargeError(
            f"There are {count:,} strata. Merge them into {MOST_STRATA:,} or fewer.", field=field
        )


class StrataTable:
    def __init__(self, table: Table, size: str | None) -> None:
        self.table = table
        self.labels = stratum_labels(table)
        self.N = table.numbers("N")
        self.size = None if size is None else table.numbers(size)

    def variables(self) -> list[str]:
        return [name[:-3] for name in self.table.columns if name.lower().endswith("_sd")]

    def moments(self, variable: str) -> tuple[Floats | None, Floats]:
        mean = self.table.numbers(f"{variable}_mean") if self.has(f"{variable}_mean") else None
        sd = self.table.numbers(f"{variable}_sd", blanks=True)
        # Other programs leave the standard deviation of a single unit blank.
        if np.isnan(sd[self.N != 1]).any():
            row = int((np.isnan(sd) & (self.N != 1)).argmax())
            raise InvalidDataError(
                f"Column '{variable}_sd' is blank in stratum {self.labels[row]!r}. Fill it in.",
                field="strata",
            )
        return mean, np.nan_to_num(sd)

    def has(self, column: str) -> bool:
        return self.table.find(column) is not None

    def cost(self, column: str) -> Floats:
        return self.table.numbers(column)

    def setting(self, column: str) -> Floats:
        return self.table.numbers(column, blanks=True)

    def domains(self, column: str) -> Labels:
        return self.table.labels(column)


class Frame:
    """`named` are the columns to which the request gives a meaning, and which so are no settings."""

    def __init__(
        self, table: Table, stratum: list[str], size: str | None, named: Collection[str], context: Context
    ) -> None:
        self.table, self.context = table, context
        self.strata = table.labels(*stratum)
        self.labels, self.codes = self.strata.names, self.strata.codes
        _require_few_strata(len(self.labels), "stratum")
        if len(set(self.labels)) < len(self.labels):
            twice = next(label for label, count in Counter(self.labels).items() if count > 1)
            raise InvalidDataError(
                f"Two different strata both get the label {twice!r}. Take ' / ' out of the cells.",
                field="stratum",
            )
        self.N = np.bincount(self.codes).astype(float)
        self.named = {table.find(name) for name in named}
        self._example: Ints = np.empty(len(self.labels), np.int64)
        self._example[self.codes] = np.arange(table.rows)
        self.unit_sizes = None if size is None else self._positive(size)
        self.size = None if self.unit_sizes is None else self._sums(self.unit_sizes)

    def moments(self, variable: str) -> tuple[Floats, Floats]:
        values = self.numbers(variable)
        mean = self._mean(values)
        if self.unit_sizes is None or self.size is None:
            squares = self._sums((values - mean[self.codes]) ** 2)
            return mean, np.sqrt(squares / np.maximum(self.N - 1, 1))
        ratios = values / self.unit_sizes
        ratios = ratios - ratios[self._example][self.codes]
        ratios -= (self._sums(self.unit_sizes * ratios) / self.size)[self.codes]
        return mean, np.sqrt(self._sums(self.unit_sizes * ratios**2) / self.size)

    def ranges(self, variable: str) -> Floats:
        values = self.numbers(variable)
        lowest, highest = values[self._example], values[self._example]
        np.minimum.at(lowest, self.codes, values)
        np.maximum.at(highest, self.codes, values)
        return highest - lowest

    def has(self, column: str) -> bool:
        found = self.table.find(column)
        return found is not None and found not in self.named

    def cost(self, column: str) -> Floats:
        """The expected cost of one draw."""
        with self._taken_by_name(column, "is the mean of"):
            costs = self.numbers(column)
        if self.unit_sizes is None or self.size is None:
            return self._mean(costs)
        return self._sums(costs * self.unit_sizes) / self.size

    def setting(self, column: str) -> Floats:
        with self._taken_by_name(column, "is taken from"):
            values = self.table.numbers(column, blanks=True)
            self._require_constant(column, np.nan_to_num(values, nan=np.inf), f"Give a stratum one {column}.")
        return values[self._example]

    def domains(self, column: str) -> Labels:
        labels = self.table.labels(column)
        remedy = "Add the column to stratum, so that each stratum has one value of it."
        self._require_constant(column, labels.codes, remedy)
        return Labels(labels.codes[self._example], labels.names)

    def cuts_across(self, domains: Labels) -> bool:
        return bool((domains.codes != domains.codes[self._example][self.codes]).any())

    @contextmanager
    def _taken_by_name(self, column: str, how: str) -> Iterator[None]:
        """The request did not name this column, so a warning or an error says why it was read."""
        reason = (
            f"Each stratum's {column} {how} that column of the frame. Rename it if it means something else."
        )
        try:
            yield
        except InvalidDataError as error:
            raise InvalidDataError(f"{error} {reason}", field="frame") from error
        self.context.warn("frame_column_used", reason)

    def _require_constant(self, column: str, values: Floats | Ints, remedy: str) -> None:
        differs = values != values[self._example][self.codes]
        if differs.any():
            row = int(differs.argmax())
            stratum = self.codes[row]
            raise InvalidDataError(
                f"Column {column!r} differs between rows {row + 1} and {self._example[stratum] + 1}, "
                f"both in stratum {self.labels[stratum]!r}. {remedy}",
                field="frame",
            )

    def numbers(self, column: str) -> Floats:
        self.context.progress(0.0, f"Reading {column}")
        values = self.table.numbers(column)
        self._refuse(~(np.abs(values) <= 1e24), column, values, "Rescale the column to within ±1e24.")
        return values

    def _positive(self, column: str) -> Floats:
        values = self.numbers(column)
        self._refuse(values < 1e-24, column, values, "Every size must be above 0.")
        return values

    def _refuse(self, wrong: Bools, column: str, values: Floats, remedy: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise InvalidDataError(
                f"Column {column!r} holds {values[row]:g} in row {row + 1}. {remedy}", field="frame"
            )

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self.codes, values).astype(float)

    def _mean(self, values: Floats) -> Floats:
        """Measured from one of the stratum's own values, so that a constant comes out exactly."""
        origin = values[self._example]
        mean: Floats = origin + self._sums(values - origin[self.codes]) / self.N
        return mean
