"""`optistrat.select_two_way`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import OnProgress, TableLike


def select_two_way(
    frame: TableLike | None = None,
    *,
    rows: str | None = None,
    columns: str | None = None,
    counts: Sequence[Sequence[int]] | None = None,
    n: int | None = None,
    row_limits: Sequence[Sequence[int]] | Mapping[Any, Sequence[int]] | None = None,
    column_limits: Sequence[Sequence[int]] | Mapping[Any, Sequence[int]] | None = None,
    weighting: Literal["uniform", "srs", "proportional"] | None = None,
    study: str | None = None,
    list: int | None = None,
    seed: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    duplicates: Literal["error", "rename"] | None = None,
    header: int | Sequence[int] | None = None,
    missing_values: str | Sequence[str] | None = None,
    totals: Literal["drop", "keep"] | None = None,
    url: str | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Draw a sample within limits on every row and column, with exact probabilities.

    Parameters
    ----------
    frame
        The population, one row for each unit. Or give counts.
    rows
        The column whose labels make the rows of the table.
    columns
        The column whose labels make the columns of the table.
    counts
        The number of units in each cell, row by row, in place of a frame.
    n
        The sample size.
    row_limits
        The [min, max] sample of each row: a list for counts, an object by label for a frame. A row that is
        null or left out gets the floor and ceiling of its proportional share.
    column_limits
        The [min, max] sample of each column: a list for counts, an object by label for a frame. A column
        that is null or left out gets the floor and ceiling of its proportional share.
    weighting
        proportional: every unit has the same chance, and so the same weight. srs: every sample within the
        limits is equally likely; for limits that favour small groups. uniform: every table of sample sizes
        is equally likely, which makes the weights very uneven. Default: proportional.
    study
        A column known for every unit, to show what the design gains.
    list
        Also list so many of the tables of sample sizes that fit.
    seed
        Fixes the draw. Default: a fresh seed.
    sheet, encoding, separator, decimal, duplicates, header, missing_values, totals
        How to read a file: see `optistrat.read_table`.
    url : str
        The address of a service on which to run. Default: this process.
    on_progress : callable
        Called with the fraction done and a message. Raise there to stop.

    Returns
    -------
    Result
        It prints as a table. Its keys, where they apply: warnings, tables, seed, design, count, inclusion,
        matrix, checks, total, estimated_total, variance, variance_estimate, design_effect, bias, mean,
        estimated_mean, mean_variance, mean_variance_estimate, counts, row_labels, column_labels,
        row_limits, column_limits, one_way, one_way_designs, matrices.
    """
    return result_of("two-way", locals())
