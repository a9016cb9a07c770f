"""`optistrat.estimate`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import Document, OnProgress, TableLike


def estimate(
    sample: TableLike | None = None,
    *,
    design: Document | None = None,
    variables: str | Sequence[str] | None = None,
    denominator: str | None = None,
    per: str | Sequence[str] | None = None,
    domains: Sequence[str] | None = None,
    post_strata: Mapping[str, Any] | None = None,
    second_stage_variance: str | Sequence[str] | None = None,
    offset_variables: Sequence[str] | None = None,
    confidence: float | None = None,
    single_unit: Literal["error", "collapse"] | None = None,
    nonresponse: Literal["error", "reweight"] | None = None,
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
    """Totals, means and ratios from the returned sample.

    Parameters
    ----------
    sample
        The sample table, with the observed columns added.
    design
        The design document that came with the sample.
    variables
        The observed columns.
    denominator
        Adds each variable's ratio to this column.
    per
        Repeats the estimates in each domain of this column.
    domains
        Labels of domains to list even if the sample has no unit of them.
    post_strata
        Scales the weights to known counts.
        - column: Column of each row's post-stratum, or several crossed.
        - counts: The number of population units in each post-stratum, by label.
    second_stage_variance
        Where rows were subsampled: for each variable, the column of its estimated variance.
    offset_variables
        The variables to which the offsets of a balanced design apply. Default: all.
    confidence
        The level of the intervals. Default: 0.95.
    single_unit
        For a stratum with one random unit: refuse, or collapse it with another. Default: error.
    nonresponse
        For drawn units that are absent or blank: refuse, or take the respondents as a random subsample of
        their stratum. Default: error.
    sheet, encoding, separator, decimal, duplicates, header, missing_values, totals
        How to read a file: see `optistrat.read_table`.
    url : str
        The address of a service on which to run. Default: this process.
    on_progress : callable
        Called with the fraction done and a message. Raise there to stop.

    Returns
    -------
    Result
        It prints as a table. Its keys, where they apply: warnings, tables, estimates.
    """
    return result_of("estimate", locals())
