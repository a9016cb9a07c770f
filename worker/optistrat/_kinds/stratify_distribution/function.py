"""`optistrat.stratify_distribution`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import OnProgress


def stratify_distribution(
    distribution: Mapping[str, Any] | None = None,
    *,
    strata: int | None = None,
    range: Sequence[float] | None = None,
    allocation: Literal["neyman", "proportional", "equal"] | None = None,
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
    cost: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    url: str | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Boundaries when only the distribution is known.

    Parameters
    ----------
    distribution
        Its name and parameters.
        - name (normal, chi_square, exponential, gamma, lognormal, weibull, pareto, beta, uniform,
        triangular, cauchy, histogram): The family. Give all of its parameters.
        - mean: normal, exponential: the mean.
        - sd: normal: the standard deviation.
        - df: chi_square: degrees of freedom, whole or not.
        - shape: gamma, weibull, pareto: the shape.
        - scale: gamma, weibull, pareto, cauchy: the scale, which for a Pareto is its smallest value.
        - meanlog: lognormal: the mean of log x.
        - sdlog: lognormal: the standard deviation of log x.
        - a: beta: the first shape.
        - b: beta: the second shape.
        - low: uniform, triangular: the smallest value.
        - mode: triangular: the commonest value.
        - high: uniform, triangular: the largest value.
        - location: cauchy: the median.
        - edges: histogram: the bins' edges, ascending.
        - counts: histogram: the units in each bin.
    strata
        How many strata to make.
    range
        The least and the greatest value, as [low, high]. The distribution is cut off outside them.
    allocation
        How the sample is shared among the strata: for the least variance (neyman), in proportion to their
        weights, or equally. Default: neyman.
    method
        The optimum, or an approximate rule. Default: optimum.
    cost
        What a unit costs, by its value. Default: all alike.
        - fixed: A unit of value x costs fixed + slope·x^power. Default: 0.
        - slope: The factor of x^power. Default: 1.
        - power: The power of x. Default: 1.
    time_limit
        Seconds after which the search returns its best design, with the gap. Default: 60.
    url : str
        The address of a service on which to run. Default: this process.
    on_progress : callable
        Called with the fraction done and a message. Raise there to stop.

    Returns
    -------
    Result
        It prints as a table. Its keys, where they apply: warnings, tables, objective, lower_bound, gap,
        proven_optimal, method, boundaries, strata, variance_ratio, loss.
    """
    return result_of("stratify-distribution", locals())
