"""Files of Stata, SPSS and SAS."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from optistrat import InvalidDataError
from optistrat_worker.limits import Limits
from optistrat_worker.tables._formats import Format
from optistrat_worker.tables._messages import columns_named
from optistrat_worker.tables._options import ReadOptions
from optistrat_worker.tables._sizes import check_shape, check_unpacked, no_rows
from optistrat_worker.tables._stored import stored_column, whole_if_possible
from optistrat_worker.tables.model import Table

_READERS = {
    Format.STATA: pyreadstat.read_dta,
    Format.SPSS: pyreadstat.read_sav,
    Format.SAS: pyreadstat.read_sas7bdat,
    Format.SAS_TRANSPORT: pyreadstat.read_xport,
}
_CELLS_AT_A_TIME = 10_000_000  # pyreadstat makes a Python object of each cell.


def read_statistical(path: Path, file_format: Format, options: ReadOptions, limits: Limits) -> Table:
    def read(**arguments: Any) -> tuple[pl.DataFrame, Any]:
        frame, about = _READERS[file_format](
            path, output_format="polars", encoding=options.encoding, **arguments
        )
        return frame, about

    try:
        _, about = read(metadataonly=True, **({"user_missing": True} if file_format is Format.SPSS else {}))
        check_shape(limits, about.number_rows or 0, about.number_columns)
        parts = list(_parts(read, about.number_columns, limits))
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error):
            raise InvalidDataError(
                f"The text in the file is not in {options.encoding or 'the encoding that it declares'}. "
                "Set the option encoding to the one that it was saved in, such as cp1252.",
                field="encoding",
            ) from error
        raise
    if not parts:
        raise no_rows()
    frame = pl.concat(parts, how="vertical_relaxed")
    if frame.height < (about.number_rows or 0):
        raise InvalidDataError(
            f"The file declares {about.number_rows:,} rows but holds {frame.height:,}. Save or copy it again."
        )
    columns = [stored_column(whole_if_possible(_as_stored(values, about))) for values in frame]
    return Table(columns, frame.height, notes=_notes(about))


def _parts(read: Any, columns: int, limits: Limits) -> Iterator[pl.DataFrame]:
    """Some files do not say how many rows they have, so the limits are checked along the way."""
    step = min(_CELLS_AT_A_TIME // max(columns, 1), limits.rows + 1)
    rows = size = 0
    while (part := read(row_offset=rows, row_limit=step)[0]).height:
        rows += part.height
        size += part.estimated_size()
        check_shape(limits, rows, columns)
        check_unpacked(limits, size)
        yield part
        if part.height < step:
            break


def _as_stored(values: pl.Series, about: Any) -> pl.Series:
    single = about.readstat_variable_types.get(values.name) == "float" and values.dtype.is_float()
    return values.cast(pl.Float32).cast(pl.String).cast(pl.Float64) if single else values


def _notes(about: Any) -> list[str]:
    notes = []
    if labelled := about.variable_value_labels:
        notes.append(f"The codes were read, not their value labels, in {columns_named(labelled)}.")
    if with_codes := about.missing_ranges:
        notes.append(f"Values declared as missing were read as blanks in {columns_named(with_codes)}.")
    return notes
