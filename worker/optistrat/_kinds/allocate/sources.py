"""The figures by stratum that `allocate` needs, read from a strata table or computed from a frame."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np

from optistrat import InvalidDataError, TooLargeError
from optistrat._arrays import Bools, Floats, Ints
from optistrat._kinds._context import Context, Request
from optistrat._kinds.allocate.columns import is_proportion
from optistrat._options.allocation import MOST_UNITS
from optistrat._tables import Labels, Table
from optistrat.allocation._inputs import LARGEST, Columns
from optistrat.allocation._precision import proportion_sd

MOST_STRATA = 500_000
ONLY_STRATUM = "all"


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


def _require_few_strata(count: int, field: str) -> None:
    if count > MOST_STRATA:
        raise TooLargeError(
            f"There are {count:,} strata. Merge them into {MOST_STRATA:,} or fewer.", field=field
        )


class StrataTable:
    """`N` is NaN where a table of clusters is to give it."""

    def __init__(self, table: Table, size: str | None) -> None:
        self.table = table
        self.labels = stratum_labels(table)
        self.N = table.numbers("N") if self.has("N") else np.full(table.rows, np.nan)
        self.size = None if size is None else table.numbers(size)
        self.columns = Columns("N", self.N, self.labels)

    def variables(self, ending: str) -> list[str]:
        return [name[: -len(ending)] for name in self.table.columns if name.lower().endswith(ending)]

    def moments(self, variable: str) -> tuple[Floats | None, Floats]:
        """The means, if known, and the standard deviations."""
        if is_proportion(self.table, variable):
            shares = self.table.numbers(column := f"{variable}_proportion")
            self.columns.refuse((shares < 0) | (shares > 1), column, shares, "from 0 to 1: 0.3 is 30 %")
            return shares, proportion_sd(shares, self.N, self.N)
        mean = self.table.numbers(f"{variable}_mean") if self.has(f"{variable}_mean") else None
        sd = self.table.numbers(f"{variable}_sd", blanks=True)
        # Other programs leave the standard deviation of a single unit blank.
        self.columns.refuse(np.isnan(sd) & (self.N != 1), f"Column '{variable}_sd'", sd, "filled in")
        return mean, np.nan_to_num(sd)

    def has(self, column: str) -> bool:
        """Whether an optional column such as cost is there."""
        return self.table.find(column) is not None

    def mean(self, column: str) -> Floats:
        return self.table.numbers(column)

    cost = mean

    def setting(self, column: str) -> Floats:
        """A number that belongs to the stratum as a whole. A blank is NaN."""
        return self.table.numbers(column, blanks=True)

    def domains(self, column: str) -> Labels:
        return self.table.labels(column)


class Frame:
    """`named` are the columns to which the request gives a meaning, and which so are no settings."""

    def __init__(
        self, table: Table, stratum: list[str], size: str | None, named: Collection[str], context: Context
    ) -> None:
        self.table, self.context = table, context
        self.strata = (
            table.labels(*stratum) if stratum else Labels(np.zeros(table.rows, np.int64), [ONLY_STRATUM])
        )
        self.labels, self.codes = self.strata.names, self.strata.codes
        _require_few_strata(len(self.labels), "stratum")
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
            return self.mean(column)

    def mean(self, column: str) -> Floats:
        """What one draw is expected to hold."""
        values = self.numbers(column)
        if self.unit_sizes is None or self.size is None:
            return self._mean(values)
        return self._sums(values * self.unit_sizes) / self.size

    def setting(self, column: str) -> Floats:
        with self._taken_by_name(column, "is taken from"):
            values = self.table.numbers(column, blanks=True)
            self._require_constant(column, np.nan_to_num(values, nan=np.inf), f"Give a stratum one {column}.")
        return values[self._example]

    def domains(self, column: str) -> Labels:
        labels = self.table.labels(column)
        remedy = "Add the column to `stratum`, so that each stratum has one value of it."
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
        self._refuse(~(np.abs(values) <= LARGEST), column, values, "Rescale the column to within ±1e24.")
        return values

    def _positive(self, column: str) -> Floats:
        values = self.numbers(column)
        self._refuse(values < 1 / LARGEST, column, values, "Every size must be above 0.")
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


Source = StrataTable | Frame


def source_of(request: Request, context: Context) -> Source:
    if "frame" in request:
        named = [
            one[key] for one in request.get("estimates", []) for key in ("variable", "per") if key in one
        ]
        named += [request[key] for key in ("size", "response_rate") if isinstance(request.get(key), str)]
        stratum = request.get("stratum", [])
        named += [*stratum, *request.get("cluster", [])]
        return Frame(request["frame"], stratum, request.get("size"), named, context)
    if "strata" in request:
        return StrataTable(request["strata"], request.get("size"))
    if "population" not in request:
        listed = request["clusters"]
        labels = listed.labels("stratum").names if listed.find("stratum") else [ONLY_STRATUM]
        return StrataTable(Table.of({"stratum": labels}), None)
    N = MOST_UNITS if is_infinite(request) else request["population"]
    return StrataTable(Table.of({"stratum": [ONLY_STRATUM], "N": [N]}), None)


def is_infinite(request: Request) -> bool:
    return request.get("population") == "infinite"


def option_or_column(source: Source, value: float | None, column: str, context: Context) -> Floats | None:
    """By stratum: the number that the request gives, or else what the table does."""
    if value is None:
        return source.cost(column) if source.has(column) else None
    if source.has(column):
        context.warn(
            "column_unused", f"Column {column!r} was not used, as the request gives a number for it."
        )
    return np.full(len(source.labels), value)
