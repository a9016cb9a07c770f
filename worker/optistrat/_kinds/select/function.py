"""`optistrat.select`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import OnProgress, TableLike


def select(
    frame: TableLike | None = None,
    *,
    method: Literal[
        "srs",
        "systematic",
        "pps_systematic",
        "pps_sampford",
        "pps_with_replacement",
        "pps_sub_units",
        "balanced_systematic",
        "pps_ordered",
        "midzuno",
        "lahiri",
        "pareto",
        "sequential_poisson",
        "cube",
        "local_pivotal",
    ]
    | None = None,
    n: int | Mapping[Any, int] | TableLike | None = None,
    per_stratum: int | None = None,
    rate: float | None = None,
    allocation: Literal["proportional", "equal"] | None = None,
    stratum: str | Sequence[str] | None = None,
    boundaries: Sequence[float] | None = None,
    cluster: str | Sequence[str] | None = None,
    take: int | Mapping[Any, int] | None = None,
    size: str | None = None,
    sort_by: str | Sequence[str] | None = None,
    ratio: Literal["separate", "combined"] | None = None,
    first_phase: int | Mapping[Any, int] | None = None,
    nested: bool | None = None,
    share: str | None = None,
    parent: Mapping[str, Any] | None = None,
    prn: str | None = None,
    id: str | Sequence[str] | None = None,
    start: float | Mapping[Any, float] | None = None,
    reserve: int | Mapping[Any, int] | None = None,
    balance_on: str | Sequence[str] | None = None,
    spread_on: str | Sequence[str] | None = None,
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
    """Draw the sample.

    Parameters
    ----------
    frame
        The population, one row for each unit.
    method
        How units are drawn. srs: a simple random sample. systematic: at equal steps down the frame, from a
        random start. pps_systematic: by size, at equal steps along the running total. pps_sampford: by
        size, with no unit twice and an unbiased variance estimate. pps_with_replacement: by size, in
        independent draws, so that a unit can recur. pps_sub_units: a simple random sample of the things
        that the sizes count. balanced_systematic: systematic, with the start mirrored in every second step.
        pps_ordered: by size, one at a time among those left. midzuno: one unit by size and the rest at
        random, for an unbiased ratio estimate. lahiri: the same design, with its first unit found by
        rejection. pareto: by size, and can overlap or avoid other samples, or have reserves.
        sequential_poisson: like pareto, but a little less exact. cube: a sample whose estimates of some
        known totals are all but exact. local_pivotal: a sample that is spread evenly, as over a map.
        Default: srs.
    n
        How many units (rows, or else clusters) to draw. With stratum: an object of label to number; a table
        with columns stratum and n, such as the strata table of stratify or allocate; or one number, with
        allocation. A two-stage plan also sets method and take.
    per_stratum
        In place of n: so many units from each stratum, or all of a smaller one.
    rate
        In place of n: this share of each stratum's units, rounded up.
    allocation
        Shares one number n among the strata: in proportion to their units, or equally. Each gets at least
        one.
    stratum
        Column of each row's stratum, or several crossed. Each stratum is drawn from apart.
    boundaries
        Ascending numbers at which to cut the one column of numbers named in stratum, such as the boundaries
        of stratify. The strata are called 1, 2 and so on; each includes its lower boundary.
    cluster
        Column of each row's cluster, such as its village. Clusters are then drawn, not rows.
    take
        With cluster: how many rows to draw at random in each cluster drawn, as a number or by stratum. A
        cluster that is certain by its size gives more. Default: all its rows.
    size
        Column of positive sizes, for a method that draws by size. A cluster's size is the sum over its
        rows; with take it defaults to their count.
    sort_by
        Columns that order the frame for a systematic method. Default: the frame's order.
    ratio
        One ratio in each stratum (the default), or one for all. For midzuno, lahiri.
    first_phase
        Units in the first phase of double sampling, given like n. For midzuno, lahiri.
    nested
        Draw the second phase from within the first. Default: true.
    share
        Column of the share of its unit's value that a row stands for, such as 0.5 for a household that is
        listed twice.
    parent
        Draws a further stage, such as households in villages drawn earlier. The frame lists what the
        earlier sample's units hold, and n or per_stratum is for each of them. Weights cover all stages.
        - design: The design document of the earlier draw.
        - column: Column of the frame with the sample_unit of the earlier unit that each row lies in (its
        sample_row, if the earlier draw warned that it numbers its rows there).
        - empty: The sample_unit of each earlier unit in which there was nothing to list.
        - released: How many reserves of the earlier draw were issued: in each stratum, or by its label.
    prn
        Column of permanent random numbers between 0 and 1. They fix the units drawn in place of the seed,
        so that samples overlap though the frame changes. For srs, pareto, sequential_poisson.
    id
        Column that identifies each unit, or several together. Permanent random numbers follow from it and
        the seed: keep the seed, and samples overlap though the frame changes. For srs, pareto,
        sequential_poisson.
    start
        With prn or id: where between 0 and 1 the draw begins, as a number or by stratum. The same start
        keeps samples together, and a distant one keeps them apart. Default: 0.
    reserve
        So many further units (rows, or else clusters) in each stratum, or by stratum, ranked in the table
        reserve. Issue them in that order, and tell estimate how many were released. For srs, pareto,
        sequential_poisson.
    balance_on
        Columns whose totals the sample is to reproduce, the most important first. For cube.
    spread_on
        Columns, such as coordinates, over which to spread the sample. For local_pivotal.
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
        It prints as a table. Its keys, where they apply: warnings, tables, seed, design, n, strata,
        certain, balance.
    """
    return result_of("select", locals())
