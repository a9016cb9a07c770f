"""Files of Stata, SPSS and SAS."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from optistrat import InvalidDataError
from optistrat._limits import Limits
from optistrat._tables._cells import as_labels
from optistrat._tables._messages import columns_named
from optistrat._tables.model import Column, Table
from optistrat._tables.reading._formats import Format, damaged
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import check_shape, check_unpacked, no_rows
from optistrat._tables.reading._stored import stored_column
from optistrat._tables.reading.binary._dates import as_dates

_READERS = {
    Format.STATA: pyreadstat.read_dta,
    Format.SPSS: pyreadstat.read_sav,
    Format.SAS: pyreadstat.read_sas7bdat,
    Format.SAS_TRANSPORT: pyreadstat.read_xport,
}
_CELLS_AT_A_TIME = 10_000_000  # pyreadstat makes a Python object of each cell.
_TRANSPORT_RECORD = 80
_PERIOD = re.compile(r"%-?t[wmqh].*")


def read_statistical(path: Path, file_format: Format, options: ReadOptions, limits: Limits) -> Table:
    if file_format is Format.SAS_TRANSPORT and path.stat().st_size % _TRANSPORT_RECORD:
        raise damaged(file_format)  # It does not say how many rows it has.
    read = partial(
        _READERS[file_format],
        path,
        output_format="polars",
        encoding=options.encoding,
        disable_datetime_conversion=True,
    )
    with _encoding_errors(options.encoding):
        _, about = read(metadataonly=True, **({"user_missing": True} if file_format is Format.SPSS else {}))
        check_shape(limits, about.number_rows or 0, about.number_columns)
        parts = list(_parts(read, about.number_columns, limits))
    if not parts:
        raise no_rows()
    frame = pl.concat(parts, how="vertical_relaxed")
    if frame.height < (about.number_rows or 0):
        raise damaged(file_format)
    columns, undated = [], []
    for values in frame:
        shown = about.original_variable_types.get(values.name) or ""
        dates = as_dates(values, shown, file_format) if values.dtype.is_numeric() else values
        if dates is None or _PERIOD.fullmatch(shown):
            undated.append(values.name)
        columns.append(_column(values if dates is None else dates, about))
    return Table(columns, frame.height, notes=_notes(about, undated))


@contextmanager
def _encoding_errors(encoding: str | None) -> Iterator[None]:
    try:
        yield
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error):
            raise InvalidDataError(
                f"The text in the file is not in {encoding or 'the encoding that it declares'}. "
                "Give the one that it was saved in, such as `encoding: cp1252`.",
                field="encoding",
            ) from error
        raise


def _parts(read: Callable[..., Any], columns: int, limits: Limits) -> Iterator[pl.DataFrame]:
    """Some files do not say how many rows they have, so the limits are checked along the way."""
    step = min(_CELLS_AT_A_TIME // max(columns, 1), limits.rows) + 1
    rows = size = 0
    while (part := read(row_offset=rows, row_limit=step)[0]).height:
        rows += part.height
        size += part.estimated_size()
        check_shape(limits, rows, columns)
        check_unpacked(limits, size)
        yield part
        if part.height < step:
            break


def _column(values: pl.Series, about: Any) -> Column:
    name = values.name
    if about.readstat_variable_types.get(name) == "float" and values.dtype.is_float():
        values = values.cast(pl.Float32)
    column = stored_column(values, whole_if_possible=True)
    # Stata's labels of .a to .z come under letters, and those cells are blank.
    is_text = column.info.type == "text"
    labels = about.variable_value_labels.get(name, {})
    labels = {code: label for code, label in labels.items() if isinstance(code, str) == is_text and label}
    codes = pl.Series(list(labels), dtype=pl.String if is_text else pl.Float64, strict=False)
    keys = as_labels(stored_column(codes).load())
    value_labels = {key: label for key, label in zip(keys, labels.values(), strict=True) if key}
    return column.labelled(about.column_names_to_labels.get(name) or None, value_labels or None)


def _notes(about: Any, undated: list[str]) -> list[str]:
    notes = []
    if with_codes := about.missing_ranges:
        notes.append(f"Values declared as missing were read as blanks in {columns_named(with_codes)}.")
    if undated:
        notes.append(f"Dates stayed the counts of days, months or the like in {columns_named(undated)}.")
    return notes
