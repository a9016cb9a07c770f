"""`optistrat.allocate_two_phase`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Sequence
from typing import Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import OnProgress, TableLike


def allocate_two_phase(
    strata: TableLike | None = None,
    *,
    first_phase: int | None = None,
    n: int | None = None,
    follow_up_budget: float | None = None,
    time_limit: float | None = None,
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
    """Double sampling with follow-up of non-respondents.

    Parameters
    ----------
    strata
        One row a stratum: stratum, weight, variance, respondent_weight, nonrespondent_weight,
        nonrespondent_variance, follow_up_fraction, follow_up_cost. All three weights are shares of the
        whole population.
    first_phase
        Units drawn and sorted into strata.
    n
        How many of those are approached.
    follow_up_budget
        The most that following up non-respondents may cost.
    time_limit
        Seconds after which the search returns its best design, with the gap. Default: 60.
    sheet, encoding, separator, decimal, duplicates, header, missing_values, totals
        How to read a file: see `optistrat.read_table`.
    url : str
        The address of a service on which to run. Default: this process.
    on_progress : callable
        Called with the fraction done and a message. Raise there to stop.

    Returns
    -------
    Result
        It prints as a table. Its keys, where they apply: warnings, tables, objective, lower_bound, gap,
        proven_optimal, strata, n, follow_up_cost, objective_first, objective_second.
    """
    return result_of("allocate-two-phase", locals())
