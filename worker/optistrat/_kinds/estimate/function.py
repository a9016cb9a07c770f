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
    categories: str | Sequence[str] | None = None,
    denominator: str | None = None,
    quantiles: Sequence[float] | None = None,
    per: str | Sequence[str] | None = None,
    domains: Sequence[str] | None = None,
    differences: Sequence[Sequence[str]] | None = None,
    mean: Literal["known_size", "weighted"] | None = None,
    confidence: float | None = None,
    proportion_interval: Literal["logit", "korn_graubard"] | None = None,
    df: Literal["design", "satterthwaite"] | None = None,
    single_unit: Literal["error", "collapse", "certain", "centre"] | None = None,
    nonresponse: Literal["error", "reweight", "exclude"] | None = None,
    nonresponse_classes: str | Sequence[str] | None = None,
    eligible: str | None = None,
    released: int | Mapping[Any, int] | None = None,
    post_strata: Mapping[str, Any] | None = None,
    calibrate: Mapping[str, Any] | None = None,
    replicates: Mapping[str, Any] | None = None,
    seed: int | None = None,
    second_stage_variance: str | Sequence[str] | None = None,
    offset_variables: Sequence[str] | None = None,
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
    """Totals, means, shares and quantiles from the returned sample, and its final weights.

    Parameters
    ----------
    sample
        The sample table, with the observed columns added.
    design
        The design document that came with the sample. For a sample drawn elsewhere, its columns, as in
        {"weight": "w", "stages": [{"stratum": "region", "cluster": "village"}]}.
        - weight: Column of the weights. Only this is needed.
        - stages: The stages of the draw, from the first.
        - stages.stratum: Column of this stage's strata, or several crossed.
        - stages.cluster: Column of the clusters drawn at this stage. Leave it out if rows were drawn.
        - stages.population: Column of how many clusters or rows the stratum had to draw from. Without it,
        the stage is taken as drawn with replacement.
        - replicates: Replicate weights, in place of stages.
        - replicates.columns: The columns of replicate weights.
        - replicates.method (bootstrap, jackknife, brr, successive_difference): How they were made.
        - replicates.fay: Fay's factor for brr, such as 0.5.
        - replicates.scale: What multiplies each replicate's squared difference. Default: that of the
        method.
        - replicates.df: Degrees of freedom. Default: the rank of the columns, less 1.
    variables
        The observed columns. Each gets a total and a mean; a text column is taken as categories. Leave this
        out to get the weights alone.
    categories
        Columns whose labels each get a total and a proportion.
    denominator
        Adds each variable's ratio to this column.
    quantiles
        Adds these quantiles of each variable: 0.5 is the median.
    per
        Repeats the estimates in each domain: each label of this column, or of several crossed.
    domains
        Labels of domains to list even if the sample has no unit of them.
    differences
        Pairs of domains to compare, the first less the second: [["f", "m"]].
    mean
        The population's mean: its total over the known number of rows, which is unbiased, or over the sum
        of the weights, which stays among the values. Always weighted for a variable of only 0 and 1, for a
        sample drawn elsewhere, and for the designs that the first release could not draw. Default:
        weighted.
    confidence
        The level of the intervals. Default: 0.95.
    proportion_interval
        The interval of a share. korn_graubard is safer for rare events, and is always used at 0 and 1.
        Default: logit.
    df
        Degrees of freedom: clusters less strata, or Satterthwaite's, which widen the interval when a few
        small strata hold most of the variance. Default: design.
    single_unit
        For a stratum with one random unit: refuse, collapse it with another, take it as certain so that it
        adds no variance, or centre it on the mean of all units. Default: error.
    nonresponse
        For drawn rows that are absent or blank: refuse; reweight, so that the respondents of their stratum
        stand for them; or exclude them, where the question did not apply. Default: error.
    nonresponse_classes
        Columns within whose labels to reweight, in place of the strata.
    eligible
        Column of 1 or 0, or yes or no: whether the row belongs to the population. One that does not adds
        nothing to totals, means or margins, and is no non-respondent. A blank means that it is not known.
    released
        How many reserves were issued: in each stratum, or by its label.
    post_strata
        Scales the weights to known counts.
        - column: Column of each row's post-stratum, or several crossed.
        - counts: The number of population units in each post-stratum, by label.
    calibrate
        Changes the weights as little as it can to meet known counts and totals.
        - margins: By column, the population's count for each label: {"sex": {"f": 510, "m": 490}}.
        - totals: By numeric column, the population's total.
        - method (raking, linear, logit): raking keeps weights positive; linear may not; logit stays
        strictly inside the bounds. Default: raking.
        - bounds: The least and the most that a weight may be multiplied by, such as [0.5, 2].
    replicates
        Takes the variances from replicates, each of which is reweighted and calibrated afresh.
        - method (jackknife, bootstrap): The jackknife drops each cluster in turn; the bootstrap draws the
        clusters again.
        - count: How many, for the bootstrap. Default: 500.
        - table: Adds each replicate's weights to the table of weights, as sample_replicate_1 and so on.
    seed
        Fixes the bootstrap's replicates. Default: 0.
    second_stage_variance
        Where each row's value is itself estimated from a subsample: for each variable, the column of its
        estimated variance.
    offset_variables
        The variables to which the offsets of a balanced design apply. Default: all.
    sheet, encoding, separator, decimal, duplicates, header, missing_values, totals
        How to read a file: see `optistrat.read_table`.
    url : str
        The address of a service on which to run. Default: this process.
    on_progress : callable
        Called with the fraction done and a message. Raise there to stop.

    Returns
    -------
    Result
        It prints as a table. Its keys, where they apply: warnings, tables, estimates, calibration,
        replicates, seed.
    """
    return result_of("estimate", locals())
