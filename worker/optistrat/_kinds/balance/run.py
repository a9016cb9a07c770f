"""Runs `balance`: columns to the core's arrays, and its answer to a result."""

from typing import Any

import numpy as np

from optistrat._arrays import Floats
from optistrat._kinds._context import Context, Request, Result
from optistrat._tables import Labels, Table
from optistrat._tables.model import Values
from optistrat.balancing import Balance, balance


def run(request: Request, context: Context) -> Result:
    frame = request["frame"]
    stratum = frame.labels(*request["stratum"]) if "stratum" in request else None
    clusters = balance(
        np.column_stack([frame.numbers(name) for name in request["by"]]),
        request["cluster_size"],
        stratum=None if stratum is None else stratum.codes,
        scheme=request["scheme"],
        increment=_increment(request),
        dummy=request.get("dummy"),
        progress=context.progress,
    )
    context.pass_on(clusters.notices)
    names = ["all"] if stratum is None else stratum.names
    units = np.array([frame.rows]) if stratum is None else np.bincount(stratum.codes)
    return {
        "clusters": clusters.clusters.sum(),
        "variables": _variables(request["by"], clusters, slice(None)),
        "strata": [
            {
                "stratum": name,
                "N": units[h],
                "clusters": clusters.clusters[h],
                "schemes": list(clusters.schemes[h]),
                "variables": _variables(request["by"], clusters, slice(h, h + 1)),
            }
            for h, name in enumerate(names)
        ],
        "proven_optimal": clusters.proven_optimal,
        "tables": {
            "frame": _clustered_frame(request, clusters, context),
            "strata": Table.of(
                {"stratum": names, "N": units, "clusters": clusters.clusters, "n": np.ones_like(units)}
            ),
        },
    }


def _increment(request: Request) -> Floats | None:
    if "increment" not in request:
        return None
    frame: Table = request["frame"]
    return frame.numbers(request["increment"], remedy="Write 0 where there is no increment.")


def _variables(names: list[str], clusters: Balance, strata: slice) -> list[dict[str, Any]]:
    """A variable that serves in several rounds is listed once."""
    variance, variance_srs = clusters.variance[strata].sum(axis=0), clusters.variance_srs[strata].sum(axis=0)
    return [
        {"variable": name, "variance": variance[column], "variance_srs": variance_srs[column]}
        for column, name in enumerate(names)
        if names.index(name) == column
    ]


def _clustered_frame(request: Request, clusters: Balance, context: Context) -> Table:
    frame, labels = request["frame"], [str(number + 1) for number in range(clusters.clusters.sum())]
    columns: dict[str, Values] = {"sample_cluster": Labels(clusters.cluster, labels)}
    # Offsets left from an earlier balancing would follow the frame into the design.
    if "increment" in request or "dummy" in request or "sample_offset" in frame.columns:
        columns["sample_offset"] = clusters.offset
    return context.add_columns(frame, columns, inputs=[request.get("increment")])
