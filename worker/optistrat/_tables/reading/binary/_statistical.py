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
from optistrat._tables._messages import columns_named
from optistrat._tables.model import Table
from optistrat._tables.reading._formats import Format, damaged
from optistrat._tables.reading._options import ReadOptions
from optistrat._tables.reading._sizes import check_shape, check_unpacked, no_rows
from optistrat._tables.reading._stored import stored_column

_READERS = {
    Format.STATA: pyreadstat.read_dta,
    Format.SPSS: pyreadstat.read_sav,
    Format.SAS: pyreadstat.read_sas7bdat,
    Format.SAS_TRANSPORT: pyreadstat.read_xport,
}
_CELLS_AT_A_TIME = 10_000_000  # pyreadstat makes a Python object of each cell.
_TRANSPORT_RECORD = 80
# Display formats of dates and of moments, beyond the few that pyreadstat knows.
_DATE = re.compile(r"%-?t?d.*|(?:MONYY|WORDDAT[EX]|WEEKDATX|YYMON|YYQ|JULIAN|NLDATE|MOYR|QYR|WKYR)[0-9.]*")
_MOMENT = re.compile(r"%-?t[cC](?!HH:MM(?::SS)?$).+")
_PERIOD = re.compile(r"%-?t[wmqh].*")


def read_statistical(path: Path, file_format: Format, options: ReadOptions, limits: Limits) -> Table:
    if file_format is Format.SAS_TRANSPORT and path.stat().st_size % _TRANSPORT_RECORD:
        raise damaged(file_format)  # It does not say how many rows it has.
    read = partial(_READERS[file_format], path, output_format="polars", encoding=options.encoding)
    with _encoding_errors(options.encoding):
        _, about = read(metadataonly=True, **({"user_missing": True} if file_format is Format.SPSS else {}))
        check_shape(limits, about.number_rows or 0, about.number_columns)
        read = partial(
            read,
            extra_date_formats=list(_shown_as(_DATE, about).values()),
            extra_datetime_formats=list(_shown_as(_MOMENT, about).values()),
        )
        parts = list(_parts(read, about.number_columns, limits))
    if not parts:
        raise no_rows()
    frame = pl.concat(parts, how="vertical_relaxed")
    if frame.height < (about.number_rows or 0):
        raise damaged(file_format)
    columns = [stored_column(_as_stored(values, about), whole_if_possible=True) for values in frame]
    return Table(columns, frame.height, notes=_notes(about))


@contextmanager
def _encoding_errors(encoding: str | None) -> Iterator[None]:
    try:
        yield
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error):
            raise InvalidDataError(
                f"The text in the file is not in {encoding or 'the encoding that it declares'}. "
                "Set the option encoding to the one that it was saved in, such as cp1252.",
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


def _shown_as(pattern: re.Pattern[str], about: Any) -> dict[str, str]:
    """The columns whose display format matches, each with its format."""
    return {
        name: shown for name, shown in about.original_variable_types.items() if pattern.fullmatch(shown or "")
    }


def _as_stored(values: pl.Series, about: Any) -> pl.Series:
    single = about.readstat_variable_types.get(values.name) == "float" and values.dtype.is_float()
    return values.cast(pl.Float32) if single else values


def _notes(about: Any) -> list[str]:
    notes = []
    if labelled := about.variable_value_labels:
        notes.append(f"The codes were read, not their value labels, in {columns_named(labelled)}.")
    if with_codes := about.missing_ranges:
        notes.append(f"Values declared as missing were read as blanks in {columns_named(with_codes)}.")
    if periods := _shown_as(_PERIOD, about):
        notes.append(
            f"Dates stayed counts of weeks, months or the like since 1960 in {columns_named(periods)}."
        )
    return notes
