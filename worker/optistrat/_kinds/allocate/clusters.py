"""The clusters of a two-stage request, and how each estimate's variable lies in them."""

import numpy as np

from optistrat import InvalidDataError, OptistratError, TooLargeError
from optistrat._arrays import Ints
from optistrat._kinds._context import Context, Request
from optistrat._kinds.allocate.estimates import MOST_FIGURES, Wanted
from optistrat._kinds.allocate.sources import Frame, Source, StrataTable, is_infinite, option_or_column
from optistrat._options.allocation import MOST_UNITS
from optistrat._tables import Table
from optistrat.allocation.two_stage._clusters import Clusters, Modelled, Observed


def clusters_of(request: Request, source: Source, context: Context) -> tuple[Clusters, Ints | None]:
    """Also each row's cluster, for a frame. A label that recurs in another stratum is another cluster."""
    if isinstance(source, Frame):
        labels = source.table.labels(*request["cluster"])
        count = len(labels.names)
        pairs, codes, sizes = np.unique(
            source.codes * count + labels.codes, return_inverse=True, return_counts=True
        )
        return Clusters(pairs // count, sizes.astype(float), np.ones(sizes.size)), codes
    strata = np.arange(source.N.size)
    if is_infinite(request):
        return Clusters(strata, np.full(1, float(MOST_UNITS)), np.full(1, float(MOST_UNITS))), None
    if "clusters" in request:
        if source.has("clusters"):
            context.warn("column_unused", "Column 'clusters' was not used, as `clusters` lists them.")
        return _listed(request["clusters"], source), None
    counts, N = (
        source.columns.counts("clusters", source.mean("clusters")),
        source.columns.counts("N", source.N),
    )
    source.columns.refuse(counts > N, "clusters", counts, "at most N, which counts the rows")
    return Clusters(strata, N / counts, counts), None


def _listed(table: Table, source: StrataTable) -> Clusters:
    """The sizes give the strata their N, or must agree with it."""
    sizes, place = table.numbers("size"), {label: h for h, label in enumerate(source.labels)}
    if (wrong := (sizes < 1) | (sizes > MOST_UNITS) | (sizes % 1 != 0)).any():
        row = int(wrong.argmax())
        raise InvalidDataError(
            f"The size in row {row + 1} of `clusters` is {sizes[row]:g}. Give the cluster's number of rows.",
            field="clusters",
        )
    if table.find("stratum") is None and len(place) == 1:
        strata = np.zeros(sizes.size, np.int64)
    else:
        labels = table.labels("stratum")
        if odd := place.keys() ^ set(labels.names):
            lacking = "clusters" if min(odd) in place else "strata"
            raise InvalidDataError(f"Stratum {min(odd)!r} has no row in `{lacking}`. Add it.", field=lacking)
        strata = np.array([place[label] for label in labels.names])[labels.codes]
    rows = np.bincount(strata, sizes).astype(float)
    if source.has("N"):
        rule = f"the sum of its sizes in `clusters`, which is {rows[(rows != source.N).argmax()]:.0f}"
        source.columns.refuse(rows != source.N, "N", source.N, rule)
    source.N = rows
    return Clusters(strata, sizes, np.ones(sizes.size))


def spreads_of(
    source: Source, wanted: list[Wanted], clusters: Clusters, cluster_of_row: Ints | None, context: Context
) -> list[Observed | Modelled]:
    """The domains of an estimate share its spread, unless they cut across strata."""
    if not wanted:
        raise OptistratError("Say what is to be estimated, in `estimates`.", field="estimates")
    if sum(one.rows is not None for one in wanted) * clusters.size.size > MOST_FIGURES:
        raise TooLargeError(
            f"Domains that cut across strata times clusters may be {MOST_FIGURES:,} at most. Ask for fewer.",
            field="estimates",
        )
    spreads: list[Observed | Modelled] = []
    for one, previous in zip(wanted, [None, *wanted], strict=False):
        if previous and previous.asked is one.asked and one.rows is None:
            spreads.append(spreads[-1])
        elif isinstance(source, Frame) and cluster_of_row is not None and "icc" not in one.asked:
            rows = slice(None) if one.rows is None else one.rows
            centre = one.domain.mean if one.rows is not None and one.asked["of"] == "mean" else 0.0
            values = source.numbers(one.asked["variable"])[rows] - centre
            spreads.append(
                Observed.of(cluster_of_row[rows], values, clusters.size, linearised=one.rows is not None)
            )
        else:
            spreads.append(_modelled(source, one, context))
    return spreads


def _modelled(source: Source, wanted: Wanted, context: Context) -> Modelled:
    asked = wanted.asked
    if wanted.rows is not None:
        raise InvalidDataError(
            f"The domains of {asked['per']!r} cut across strata, which an icc does not describe. "
            "Add the column to `stratum`, or name a variable of the frame and give no icc.",
            field="estimates",
        )
    if "variable" not in asked:
        return Modelled(np.full(source.N.size, asked["icc"]))
    column = f"{asked['variable']}_icc"
    if (icc := option_or_column(source, asked.get("icc"), column, context)) is None:
        raise OptistratError(
            f"Without a frame, {wanted.estimate.name!r} needs an icc: how alike two rows of a cluster are. "
            f"Give the estimate one, or `strata` the column {column}.",
            field="estimates",
        )
    return Modelled(icc)
