"""`optistrat.allocate`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import OnProgress, TableLike


def allocate(
    frame: TableLike | None = None,
    *,
    strata: TableLike | None = None,
    population: int | Literal["infinite"] | None = None,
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
    confidence: float | None = None,
    response_rate: float | str | None = None,
    take: Sequence[int] | None = None,
    cluster: str | Sequence[str] | None = None,
    clusters: TableLike | None = None,
    first_stage: Literal["pps", "srs"] | None = None,
    cost: float | None = None,
    cluster_cost: float | None = None,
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
    """Sample sizes, from a margin of error to strata and clusters.

    Parameters
    ----------
    frame
        One row a unit, in place of strata.
    strata
        One row a stratum: stratum, N, and for each variable v either v_sd and v_mean, or v_proportion.
        Optional: cost, travel_cost, min and max (of the sample), and columns of domains. With take also
        clusters (how many, of equal size), cluster_cost and v_icc.
    population
        In place of a table: the number of units in the population, or the word infinite.
    stratum
        The frame's column of strata, or several to be crossed. Default: one stratum.
    estimates
        What the survey must deliver. Default: the mean of each variable of a strata table.
        - variable: What is measured: a column of the frame, or the v of a strata table's columns v_sd and
        v_mean, or v_proportion.
        - proportion: In place of variable: the share expected to say yes. 0.5 needs the largest sample.
        - of (mean, total): What is estimated. Default: mean.
        - per: A column of domains: the estimate is repeated in each.
        - coefficients: A linear function of stratum means, by label. Strata left out count 0.
        - margin: The largest margin of error allowed: half the confidence interval's width, in the
        estimate's own units. For a proportion, 0.05 is 5 points either way.
        - cv: The largest cv allowed, as a fraction: 0.05 is 5 %.
        - variance: The largest variance allowed.
        - design_effect: Multiplies the variance, to allow for clustering or weighting not planned here.
        - icc: With take: the intraclass correlation, or how alike two rows of a cluster are. A strata
        table's column v_icc gives it by stratum.
        - weight: Multiplies the variance in the objective. Default: 1.
        - budget: This variable's own budget, spent at its column v_cost.
        - name: What to call the estimate in the result.
    rule
        How the sample is shared out. Default: optimal.
    n
        The sample size. Without it or a budget: the cheapest sample.
    budget
        The most that the survey may cost, overhead included.
    confidence
        The level of the intervals to which margins belong, as a fraction. Default: 0.95.
    response_rate
        The share of the units drawn that will answer, or a column of such shares. Sample sizes and costs
        count all that are drawn. Default: 1.
    take
        Plan two stages: the least and the most rows to draw in each cluster that is drawn.
    cluster
        With take: the frame's column of clusters, or several to be crossed.
    clusters
        With take and no frame: one row a cluster, with its stratum and its size in rows.
    first_stage
        With take: draw clusters in proportion to their rows (pps, the default) or at equal chances (srs).
    cost
        The cost of one unit or row. Default: the column cost, or else 1.
    cluster_cost
        With take: the cost of going to one cluster. Default: the column cluster_cost, or else 0.
    overhead
        The fixed part of the cost. Default: 0.
    cost_exponent
        g, where n units of a stratum cost cost × n^g. Default: 1.
    min_per_stratum
        The fewest units, or with take clusters, in a stratum that has no min of its own. Default: 2.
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
        proven_optimal, rule, strata, n, rows, cost, objective_continuous, estimates, comparison, groups,
        relative_inefficiency.
    """
    return result_of("allocate", locals())
