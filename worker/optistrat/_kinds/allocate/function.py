"""`optistrat.allocate`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import OnProgress, TableLike


def allocate(
    frame: TableLike | None = None,
    *,
    strata: TableLike | None = None,
    stratum: str | Sequence[str] | None = None,
    estimates: Sequence[Mapping[str, Any]] | None = None,
    rule: Literal[
        "optimal",
        "cost_plus_loss",
        "precision_ratios",
        "average",
        "weighted_average",
        "chatterjee",
        "minimum_deviation",
        "proportional",
        "equal",
        "power",
        "mixed",
    ]
    | None = None,
    n: int | None = None,
    budget: float | None = None,
    overhead: float | None = None,
    cost_exponent: float | None = None,
    min_per_stratum: int | None = None,
    fpc: bool | None = None,
    size: str | None = None,
    power: float | None = None,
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
    """Sample sizes for given strata.

    Parameters
    ----------
    frame
        One row a unit, in place of strata.
    strata
        One row a stratum: stratum, N, and v_sd and v_mean for each variable v. Optional: cost, travel_cost,
        min, max, and columns of domains.
    stratum
        The frame's column of strata, or several to be crossed.
    estimates
        What the survey must deliver. Default: the mean of each variable of a strata table.
        - variable: A column of the frame, or the v of the columns v_sd and v_mean of a strata table.
        - of (mean, total): What is estimated. Default: mean.
        - per: A column of domains: the estimate is repeated in each.
        - coefficients: A linear function of stratum means, by label. Strata left out count 0.
        - cv: The largest cv allowed, as a fraction: 0.05 is 5 %.
        - variance: The largest variance allowed.
        - weight: Multiplies the variance in the objective. Default: 1.
        - budget: This variable's own budget, spent at its column v_cost.
        - name: What to call the estimate in the result.
    rule
        How the sample is shared out. Default: optimal.
    n
        The sample size.
    budget
        The most that the survey may cost, overhead included.
    overhead
        The fixed part of the cost. Default: 0.
    cost_exponent
        g, where n units of a stratum cost cost × n^g. Default: 1.
    min_per_stratum
        Least sample of a stratum that has no min of its own. Default: 2.
    fpc
        Apply the finite population correction. Default: true.
    size
        A column of sizes: allocate draws with replacement, proportional to size.
    power
        The exponent of the rule power. Default: 0.5.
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
        proven_optimal, rule, strata, n, cost, objective_continuous, estimates, comparison, groups,
        relative_inefficiency.
    """
    return result_of("allocate", locals())
