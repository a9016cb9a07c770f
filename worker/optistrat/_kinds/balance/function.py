"""`optistrat.balance`. Written by scripts/write_signatures.py: do not edit."""

from collections.abc import Sequence
from typing import Literal

from optistrat._library.result import Result, result_of
from optistrat_client._types import OnProgress, TableLike


def balance(
    frame: TableLike | None = None,
    *,
    by: str | Sequence[str] | None = None,
    cluster_size: int | None = None,
    stratum: str | Sequence[str] | None = None,
    scheme: Literal["best", "S1", "S1_reversed", "S2", "S3", "S4", "a", "b", "widest_first"] | None = None,
    increment: str | None = None,
    dummy: float | None = None,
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
    """Clusters that each resemble the population.

    Parameters
    ----------
    frame
        The population: one row for each unit.
    by
        Columns whose totals are to be alike in all clusters, in the order of balancing.
    cluster_size
        Units in each cluster.
    stratum
        Column of each row's stratum, or several crossed. No cluster spans two strata.
    scheme
        The rule that joins small units with large ones. best tries all that fit. Default: best.
    increment
        Column of known amounts to add to the values, such as a negative one for an outsize unit. estimate
        takes them out again.
    dummy
        Where the units do not divide into whole clusters, the value that each place left over counts for.
        Default: 0.
    sheet, encoding, separator, decimal, duplicates, header, missing_values, totals
        How to read a file: see `optistrat.read_table`.
    url : str
        The address of a service on which to run. Default: this process.
    on_progress : callable
        Called with the fraction done and a message. Raise there to stop.

    Returns
    -------
    Result
        It prints as a table. Its keys, where they apply: warnings, tables, clusters, variables, strata,
        proven_optimal.
    """
    return result_of("balance", locals())
