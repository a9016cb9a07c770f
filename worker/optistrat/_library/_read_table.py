"""`optistrat.read_table`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Sequence
from typing import Literal

import polars as pl

from optistrat._library.result import frame_from
from optistrat_client._types import PathLike


def read_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    duplicates: Literal["error", "rename"] | None = None,
    header: int | Sequence[int] | None = None,
    missing_values: str | Sequence[str] | None = None,
    totals: Literal["drop", "keep"] | None = None,
) -> pl.DataFrame:
    """Read a file as the other functions do. Each guess is issued as an `OptistratWarning`.

    Parameters
    ----------
    path : path
        A text file, a workbook, or a file of Parquet, Stata, SPSS or SAS.
    sheet
        The sheet of a workbook: its name, or its number from 1. Default: the first that holds a table.
    encoding
        The text encoding, such as utf-8 or cp1252. Default: told from the file.
    separator
        The character between cells, or one of comma, semicolon, tab, pipe and space. Default: told from the
        file.
    decimal
        The decimal mark, a point or a comma. Default: told from the numbers.
    duplicates
        For two columns of one name: refuse the file (error, the default), or call the second NAME_2
        (rename).
    header
        The line of the file, or row of the sheet, that holds the column names, from 1. Several lines are
        joined into one name for each column. Default: told from the file.
    missing_values
        Further codes that mean a blank cell, in any column, such as x or -99.
    totals
        Rows that hold the sums of other rows, or that only seem to be footnotes: leave them out with a note
        (drop, the default), or read them as units (keep).

    Returns
    -------
    polars.DataFrame
    """
    return frame_from(**locals())
