"""`optistrat.evaluate`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import OnProgress, TableLike


def evaluate(
    frame: TableLike | None = None,
    *,
    study: str | None = None,
    n: int | None = None,
    by: str | None = None,
    designs: Sequence[Mapping[str, Any]] | None = None,
    variables: str | Sequence[str] | None = None,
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
    """Compare and rank designs by their exact variance on a known population.

    Parameters
    ----------
    frame
        The population, one row for each unit.
    study
        The column on which the designs are judged, with a number in every row: one like the variable that
        the survey will measure, such as last year's value. Default: by.
    n
        With by: the sample size of the usual candidates.
    by
        A column of sizes that is known before the survey. With n, the usual designs are made from it and
        ranked: simple random, systematic, optimal strata, by size (PPS) and the unbiased ratio.
    designs
        Your own designs: select requests, less frame and seed. With n and by, they are ranked among the
        usual ones.
        - method (srs, systematic, pps_systematic, pps_sampford, pps_with_replacement, pps_sub_units,
        balanced_systematic, pps_ordered, midzuno, lahiri, pareto, sequential_poisson): As in select. The
        variances of pareto and sequential_poisson are approximations. Default: srs.
        - n: How many units (rows, or else clusters) to draw. With stratum: an object of label to number; a
        table with columns stratum and n, such as the strata table of stratify or allocate; or one number,
        with allocation. A two-stage plan also sets method and take.
        - per_stratum: In place of n: so many units from each stratum, or all of a smaller one.
        - rate: In place of n: this share of each stratum's units, rounded up.
        - allocation (proportional, equal): Shares one number n among the strata: in proportion to their
        units, or equally. Each gets at least one.
        - stratum: Column of each row's stratum, or several crossed. Each stratum is drawn from apart.
        - boundaries: Ascending numbers at which to cut the one column of numbers named in stratum, such as
        the boundaries of stratify. The strata are called 1, 2 and so on; each includes its lower boundary.
        - cluster: Column of each row's cluster, such as its village. Clusters are then drawn, not rows.
        - take: With cluster: how many rows to draw at random in each cluster drawn, as a number or by
        stratum. A cluster that is certain by its size gives more. Default: all its rows.
        - size: Column of positive sizes, for a method that draws by size. A cluster's size is the sum over
        its rows; with take it defaults to their count.
        - sort_by: Columns that order the frame for a systematic method. Default: the frame's order.
        - ratio (separate, combined): One ratio in each stratum (the default), or one for all. For midzuno,
        lahiri.
        - first_phase: Units in the first phase of double sampling, given like n. For midzuno, lahiri.
        - nested: Draw the second phase from within the first. Default: true.
        - share: Column of the share of its unit's value that a row stands for, such as 0.5 for a household
        that is listed twice.
        - estimator (design, ratio): design: the one that estimate uses. ratio: the ordinary ratio
        estimator, to size. Default: design.
        - offsets: Apply the sample_offset column that balance wrote. Default: true.
    variables
        Further columns to report for each design.
    sheet, encoding, separator, decimal, duplicates, header, missing_values, totals
        How to read a file: see `optistrat.read_table`.
    url : str
        The address of a service on which to run. Default: this process.
    on_progress : callable
        Called with the fraction done and a message. Raise there to stop.

    Returns
    -------
    Result
        It prints as a table. Its keys, where they apply: warnings, tables, designs, left_out.
    """
    return result_of("evaluate", locals())
