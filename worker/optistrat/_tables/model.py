"""A table whose columns load on demand, and the arrays that the kinds take from it."""

import difflib
import functools
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from optistrat import InvalidDataError, OptistratError
from optistrat._arrays import Bools, Floats, Ints
from optistrat._tables import _cells
from optistrat._tables._messages import blank_remedy, quoted

_TRUE = ("1", "t", "yes", "y", *(word for word, _ in _cells.TRUTH_WORDS))
_FALSE = ("0", "f", "no", "n", *(word for _, word in _cells.TRUTH_WORDS))
_FEW_NAMES = 1_000  # Labels are stored as an Enum up to here: every stored chunk repeats the names.
_QUOTED_CHARACTERS = 80
_LONGEST_CODE = 12


@dataclass(frozen=True)
class ColumnInfo:
    """What is known of a column without loading it. Stored as JSON."""

    name: str
    type: Literal["number", "text"]
    missing: int
    first_text: tuple[int, str] | None = None
    """Row (from 1) and content of the first cell that is neither blank nor a number; none among booleans."""
    label: str | None = None
    """The variable label of a Stata, SPSS or SAS file."""
    value_labels: dict[str, str] | None = None
    """What the codes stand for, such as {"2": "Female"}. The keys are as `Table.labels` names them."""


@dataclass(frozen=True)
class Column:
    """`load` returns the cells: a frame with `value` (Int64, Float64, String or Enum; null where blank).

    Any further column of that frame (see `_cells`) is stored, sliced and gathered along with it.
    """

    info: ColumnInfo
    load: Callable[[], pl.DataFrame]
    origin: Any = None
    """Where a store keeps the column, so that it need not be written again."""
    taken_from: "tuple[Column, Ints] | None" = None
    """The column of which this is some rows, and those rows."""

    @classmethod
    def of(cls, name: str, cells: pl.DataFrame, *, text_row: int | None = None) -> "Column":
        """`text_row` (from 0) is the first cell that is not a number, if the caller knows it."""
        values = cells["value"]
        if values.dtype.is_numeric():
            return cls(ColumnInfo(name, "number", values.null_count()), lambda: cells)
        row = _cells.first_text_row(values) if text_row is None else text_row
        first_text = None
        if row is not None and _cells.truth_words(values) is None:
            first_text = row + 1, values[row][:_QUOTED_CHARACTERS]
        return cls(ColumnInfo(name, "text", values.null_count(), first_text), lambda: cells)

    def labelled(self, label: str | None, value_labels: dict[str, str] | None) -> "Column":
        return replace(self, info=replace(self.info, label=label, value_labels=value_labels))

    def holding(self, cells: pl.DataFrame) -> "Column":
        """A column of other cells, with this one's name and labels."""
        return Column.of(self.info.name, cells).labelled(self.info.label, self.info.value_labels)

    def take(self, rows: Ints) -> "Column":
        cells = self.load()[pl.Series(rows, dtype=pl.get_index_type())]
        return replace(self.holding(cells), taken_from=(self, rows))


@dataclass(frozen=True)
class Labels:
    """Row i has the label `names[codes[i]]`."""

    codes: Ints
    names: list[str]


Values = NDArray[Any] | Sequence[Any] | Labels


class Table:
    """`field` is the request field that brought the table, for messages. Rows are named from 1."""

    def __init__(
        self, columns: Iterable[Column], rows: int, *, notes: Sequence[str] = (), field: str = "table"
    ):
        self.columns = {column.info.name: column for column in columns}
        self.rows = rows
        self.notes = list(notes)
        self.field = field

    @classmethod
    def of(cls, columns: Mapping[str, Values]) -> "Table":
        """A table of computed values. NaN, infinity and None become blanks."""
        series = {name: _series(values) for name, values in columns.items()}
        rows = len(next(iter(series.values())))
        return cls([Column.of(name, cells.to_frame("value")) for name, cells in series.items()], rows)

    def find(self, name: str) -> str | None:
        """The column called `name`, or else the only one that differs from it in letter case and spacing."""
        if name in self.columns:
            return name
        alike = [known for known in self.columns if _folded(known) == _folded(name)]
        return alike[0] if len(alike) == 1 else None

    def column(self, name: str) -> Column:
        if (found := self.find(name)) is not None:
            return self.columns[found]
        folded = {known: known[:_QUOTED_CHARACTERS].casefold() for known in self.columns}
        wanted = name[:_QUOTED_CHARACTERS].casefold()
        close = difflib.get_close_matches(wanted, set(folded.values()), n=5, cutoff=0.5)
        near = [known for match in close for known in self.columns if folded[known] == match]
        listed = ", ".join(map(quoted, (near or list(self.columns))[:20]))
        hint = f"The nearest are {listed}" if near else f"Its columns include {listed}"
        table = self.field if self.field in ("frame", "sample", "table") else f"table `{self.field}`"
        raise OptistratError(
            f"The {table} has no column {quoted(name)}. {hint}; use one of those, or rename the one you mean."
        )

    def require_numbers(self, name: str) -> None:
        """Refuse a column with text in it, without loading the column."""
        info = self.column(name).info
        if info.first_text is not None:
            row, text = info.first_text
            is_a_code = len(text) <= _LONGEST_CODE and text.isprintable() and "`" not in text
            raise InvalidDataError(
                f"Column {info.name!r} must hold numbers, but row {row} holds {text!r}. "
                "Correct that cell, or choose another column."
                + (f" {blank_remedy([text])}" if is_a_code else "")
            )

    def numbers(self, name: str, *, blanks: bool = False, remedy: str = "Fill it in.") -> Floats:
        """A column as read-only numbers. A blank is an error ending in `remedy`, or NaN with `blanks`."""
        self.require_numbers(name)
        values = self.column(name).load()["value"]
        if not blanks:
            self._refuse_blanks(name, values, remedy)
        if values.dtype.is_numeric():
            return values.cast(pl.Float64).to_numpy()
        booleans = _cells.as_booleans(values)
        return (_cells.as_floats(values) if booleans is None else booleans).to_numpy()

    def flags(self, name: str) -> Bools:
        """A column of 1/0, true/false or yes/no. A blank is false."""
        text = _cells.as_labels(self.column(name).load()).str.to_lowercase().fill_null("0")
        if (unclear := ~text.is_in(_TRUE + _FALSE)).any():
            row = unclear.arg_true()[0]
            raise InvalidDataError(
                f"Column {name!r} must hold flags, but row {row + 1} holds {quoted(text[row])}. "
                "Use 1/0, true/false or yes/no."
            )
        return text.is_in(_TRUE).to_numpy()

    def labels(self, *names: str) -> Labels:
        """The labels of one column, or of several crossed, in ascending order. A blank is an error."""
        parts = [self._labels(name) for name in names]
        return functools.reduce(_cross, parts)

    def texts(self, name: str) -> list[str]:
        """Each row's label, for a small table such as one of strata."""
        labels = self.labels(name)
        return [labels.names[code] for code in labels.codes.tolist()]

    def take(self, rows: Ints) -> "Table":
        """The given rows (from 0), with every column."""
        columns = [column.take(rows) for column in self.columns.values()]
        return Table(columns, len(rows), notes=self.notes, field=self.field)

    def with_columns(self, columns: Mapping[str, Values]) -> "Table":
        """This table plus `columns`, which replace any of the same name."""
        added = Table.of(columns)
        if added.rows != self.rows:
            raise ValueError(f"{added.rows} values for {self.rows} rows")
        kept = [column for name, column in self.columns.items() if name not in columns]
        return Table([*kept, *added.columns.values()], self.rows, notes=self.notes, field=self.field)

    def _labels(self, name: str) -> Labels:
        cells = self.column(name).load()
        self._refuse_blanks(name, cells["value"], "Give every row a label.")
        return Labels(*_cells.coded_labels(cells))

    def _refuse_blanks(self, name: str, values: pl.Series, remedy: str) -> None:
        if count := values.null_count():
            row = values.is_null().arg_true()[0] + 1
            others = f" (and {count - 1} more)" if count > 1 else ""
            raise InvalidDataError(f"Column {name!r} is blank in row {row}{others}. {remedy}")


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _series(values: Values) -> pl.Series:
    if isinstance(values, Labels):
        few = len(values.names) <= _FEW_NAMES
        dtype = pl.Enum(list(dict.fromkeys(values.names))) if few else pl.String()
        return pl.Series(values.names, dtype=dtype)[values.codes]
    series = pl.Series(values, strict=False)
    if series.dtype.is_float():
        # In NumPy: each of these steps would cost polars a query, which is most of a tiny job's time.
        numbers = series.cast(pl.Float64).to_numpy()
        finite = np.isfinite(numbers)
        return (
            pl.Series(numbers)
            if finite.all()
            else pl.Series(np.where(finite, numbers, np.nan), nan_to_null=True)
        )
    return series if series.dtype == pl.String else series.cast(pl.Int64)


def _cross(outer: Labels, inner: Labels) -> Labels:
    width = len(inner.names)
    codes, pairs = _cells.renumber(outer.codes * width + inner.codes, len(outer.names) * width)
    names = [f"{outer.names[pair // width]} / {inner.names[pair % width]}" for pair in pairs.tolist()]
    if len(set(names)) < len(names):
        [(twice, _)] = Counter(names).most_common(1)
        raise InvalidDataError(
            f"Two different combinations of the crossed columns both get the label {twice!r}. "
            "Take the ' / ' out of their cells."
        )
    return Labels(codes, names)
