"""`optistrat.stratify`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import Document, OnProgress, TableLike


def stratify(
    frame: TableLike | None = None,
    *,
    by: str | Sequence[str] | None = None,
    n: int | None = None,
    cv: float | None = None,
    budget: float | None = None,
    allocation: Literal["optimal", "proportional", "equal", "power"] | None = None,
    power: float | None = None,
    min_per_stratum: int | None = None,
    min_size: int | None = None,
    take_all: int | None = None,
    digits: int | None = None,
    study: str | None = None,
    model: Mapping[str, Any] | None = None,
    noise: float | None = None,
    cost: str | None = None,
    size: str | None = None,
    response_rate: float | Sequence[float] | None = None,
    certain: str | None = None,
    take_none: bool | None = None,
    missing: Literal["error", "drop", "stratum"] | None = None,
    time_limit: float | None = None,
    domain: str | Sequence[str] | None = None,
    strata: int | Mapping[Any, int] | None = None,
    estimates: Sequence[Mapping[str, Any]] | None = None,
    rules: Document | None = None,
    boundaries: Sequence[float] | None = None,
    method: Literal[
        "optimum",
        "cum_sqrt_f",
        "geometric",
        "equal_totals",
        "equal_ranges",
        "ekman",
        "durbin",
        "sethi",
        "sethi_squares",
        "sethi_iteration",
    ]
    | None = None,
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
    """Boundaries and sample sizes for a frame.

    Parameters
    ----------
    frame
        The population: one row for each unit.
    by
        Column on which the strata are cut; or several, of numbers or text, for a tree of cuts. It may be
        left out with rules.
    n
        Sample size, certain units included. Give one of n, cv and budget.
    cv
        Precision to reach: the standard error of the total as a share of it. 0.02 is 2 %.
    budget
        Most that the sample may be expected to cost.
    allocation
        How the sample is shared among the strata: for the least variance, in proportion to their units,
        equally, or by a power of their totals. Default: optimal.
    power
        With power allocation: a stratum's sample follows its total raised to this power. Default: 0.5.
    min_per_stratum
        Least number of units drawn from each stratum. Default: 2.
    min_size
        Least number of the frame's units in each stratum. Default: min_per_stratum.
    take_all
        How many top strata must be taken whole. Others still are, where that is best. Default: 0.
    digits
        Cut only at round numbers, of so many significant digits: 2 allows 1,500 but not 1,530.
    study
        Column that stands for what the survey will measure, such as last year's values. The strata are made
        precise for it. Default: by.
    model
        In place of study: how what the survey will measure follows by.
        - name (linear, loglinear, correlation): How the study variable y follows by, x.
        - slope: linear: y has mean slope·x. loglinear: y = x^slope·exp(ε). Default: 1.
        - variance: linear: y has variance variance·x^power. loglinear: that of ε. Default: 0.
        - power: linear: how the variance grows with x. Default: 0.
        - survival: loglinear: the chance that y is not 0. Default: 1.
        - r: correlation: that of y with x.
    noise
        How far a unit's value in the survey will typically differ from that in the frame, as a share: 0.2
        is 20 %. From two years' columns: the standard deviation of later / earlier, over its mean.
    cost
        Column of each unit's cost. Default: 1 for each.
    size
        Column of sizes, if units will be drawn with replacement and with probability proportional to size.
        Strata are then cut on by / size.
    response_rate
        Share of the sample expected to respond; or a list, with one for each stratum from the lowest.
        Default: 1.
    certain
        Column that flags the units always taken: 1/0, true/false or yes/no.
    take_none
        Let the smallest units be left out of the survey, counting the bias as error. Default: false.
    missing
        What to do with rows that are blank in the column on which the strata are cut: stop with an error,
        drop them, or give them a stratum of their own. Default: error.
    time_limit
        Seconds after which the search returns its best design, with the gap. Default: 60.
    domain
        Column of groups, such as regions, inside each of which strata are cut; or several to be crossed. n,
        budget and cv are still those of the whole frame.
    strata
        How many strata to make. With domain, several by or estimates: the most in a domain, as one number
        or by domain label. Give this, boundaries or rules.
    estimates
        What the survey must deliver, in place of cv and study. With n or budget, their weighted variance is
        minimised within their limits; with neither, the sample or its cost.
        - variable: Column that stands for what the survey will measure.
        - of (mean, total): What is estimated. Default: mean.
        - per: Repeat the estimate in each domain: give the word domain, or one of its columns.
        - cv: The largest cv allowed, as a fraction: 0.05 is 5 %.
        - variance: The largest variance allowed.
        - weight: With n or budget: multiplies the variance in what is minimised. With 0 and no limit, the
        estimate is only reported. Default: 1.
        - model: How what the survey will measure follows variable, as x.
        - model.name (linear, loglinear, correlation): How the study variable y follows by, x.
        - model.slope: linear: y has mean slope·x. loglinear: y = x^slope·exp(ε). Default: 1.
        - model.variance: linear: y has variance variance·x^power. loglinear: that of ε. Default: 0.
        - model.power: linear: how the variance grows with x. Default: 0.
        - model.survival: loglinear: the chance that y is not 0. Default: 1.
        - model.r: correlation: that of y with x.
        - noise: This variable's own noise. Default: the request's.
        - name: What to call the estimate in the result.
    rules
        The rules of an earlier result: the same strata, on this frame.
        - format: The version of this layout.
        - by: The columns that may be cut.
        - domain: The columns of the domains, if any.
        - trees: One tree of cuts for each domain.
        - trees.domain: The domain's label; null without domains.
        - trees.nodes: The cuts and leaves, the root first.
        - trees.nodes.stratum: A leaf: its stratum's label.
        - trees.nodes.column: A cut: the column that it asks about.
        - trees.nodes.below: Yes for the values below this.
        - trees.nodes.levels: Yes for these labels, and no for any other.
        - trees.nodes.others: The other labels that the cut has met.
        - trees.nodes.yes: The place in nodes, from 0, to go to on a yes.
        - trees.nodes.no: The place to go to on a no.
    boundaries
        Given boundaries, ascending. A value on a boundary goes to the stratum above.
    method
        The optimum, or an approximate rule. Default: optimum.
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
        proven_optimal, method, boundaries, strata, n, variance, cv, total, estimates, rules, variance_srs,
        n_srs, bound_over, cost, bias, mse, loss.
    """
    return result_of("stratify", locals())
