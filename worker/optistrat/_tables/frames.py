"""pandas and polars frames as tables, and back. Neither pandas nor pyarrow is needed.

A frame's column is converted only if a job reads it, and returns in a result as the caller's own column,
with its type and, in pandas, its index.
"""

import functools
from collections import Counter
from typing import Any, cast

import numpy as np
import polars as pl

from optistrat._arrays import Ints
from optistrat._errors import InvalidDataError, OptistratError
from optistrat._tables.model import Column, ColumnInfo, Table
from optistrat._tables.reading._sizes import no_rows
from optistrat._tables.reading._stored import stored_column
from optistrat_client._tables import cell_texts, flat


class _FrameColumn(Column):
    name: str
    series: Any

    def __init__(self, name: str, series: Any) -> None:
        super().__init__(cast(ColumnInfo, _LateInfo(self)), lambda: self.converted.load())
        vars(self).update(name=name, series=series)

    @functools.cached_property
    def converted(self) -> Column:
        values = self.series if isinstance(self.series, pl.Series) else _from_pandas(self.series)
        if values.dtype.is_nested() or values.dtype == pl.Object:
            values = pl.Series([None if cell is None else str(cell) for cell in values.to_list()])
        return stored_column(values.alias(self.name))

    def take(self, rows: Ints) -> Column:
        return _FrameColumn(
            self.name, self.series.take(rows) if is_pandas(self.series) else self.series[rows]
        )


class _LateInfo:
    """A `ColumnInfo` that knows the column's name without converting it."""

    def __init__(self, column: _FrameColumn) -> None:
        self._column = column

    def __getattr__(self, fact: str) -> Any:
        return self._column.name if fact == "name" else getattr(self._column.converted.info, fact)


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


def table_of(frame: Any) -> Table:
    """Later changes to `frame` do not reach the table."""
    if is_pandas(frame):
        import pandas

        # From version 3, pandas copies a column when it is written to.
        frame = flat(frame.copy(deep=int(pandas.__version__.partition(".")[0]) < 3), keep_index=True)
        columns = list(frame.items())
    elif isinstance(frame, pl.DataFrame | pl.LazyFrame):
        columns = [(series.name, series) for series in frame.lazy().collect()]
    else:
        raise TypeError(f"A table is a path, or a pandas or polars frame, not {type(frame).__name__}.")
    if not columns or not len(columns[0][1]):
        raise no_rows()
    [(name, times)] = Counter(name for name, _ in columns).most_common(1)
    if times > 1:
        raise InvalidDataError(f"The frame has {times} columns called {name!r}. Rename or drop all but one.")
    if not all(name.strip() for name, _ in columns):
        raise OptistratError("A column of the frame has no name. Give it one.")
    return Table([_FrameColumn(name, series) for name, series in columns], len(columns[0][1]))


def frame_of(table: Table, *, pandas: bool) -> Any:
    def own(column: Column) -> Any:
        return (
            column.series if isinstance(column, _FrameColumn) and is_pandas(column.series) == pandas else None
        )

    def values(column: Column) -> pl.Series:
        cells = column.load()["value"]
        return cells if cells.dtype.is_numeric() else cells.cast(pl.String)

    kept = {name: series for name, column in table.columns.items() if (series := own(column)) is not None}
    if not pandas:
        return pl.DataFrame(
            {name: kept[name] if name in kept else values(c) for name, c in table.columns.items()}
        )
    import pandas as pd

    arrays = {
        name: kept[name].array if name in kept else _to_pandas(values(c)) for name, c in table.columns.items()
    }
    return pd.DataFrame(arrays, index=next((series.index for series in kept.values()), None))


def _from_pandas(series: Any) -> pl.Series:
    if series.dtype.name == "category":
        codes = pl.Series(series.cat.codes.to_numpy()).replace(-1, None)
        return _from_pandas(series.cat.categories.to_series()).gather(codes)
    if series.dtype == object:
        series = series.convert_dtypes()
    if series.dtype.kind not in "biuf":
        return pl.Series(cell_texts(series), dtype=pl.String)
    if isinstance(series.dtype, np.dtype):
        return pl.Series(series.to_numpy())
    values = pl.Series(series.to_numpy(series.dtype.numpy_dtype, na_value=0))
    return values.scatter(np.flatnonzero(series.isna()), None)


def _to_pandas(values: pl.Series) -> Any:
    import pandas as pd

    if not (values.dtype.is_integer() and values.has_nulls()):
        return values.to_numpy(writable=True)
    return pd.arrays.IntegerArray(values.fill_null(0).to_numpy(writable=True), values.is_null().to_numpy())
