"""Runs `stratify`: columns to the core's arrays, and its answer to a result."""

from typing import Any

import numpy as np

from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.stratify.arguments import frame_arguments, naming_columns, plan_arguments
from optistrat._tables import Labels, Table
from optistrat.boundaries import Stratification, Stratum, stratify

_COLUMN_FIELDS = ("by", "study", "cost", "size", "certain")


def run(request: Request, context: Context) -> Result:
    arguments = frame_arguments(request) | plan_arguments(request)
    arguments |= {name: request.get(name) for name in ("strata", "boundaries", "method", "time_limit")}
    with naming_columns(request):
        design = stratify(**arguments, progress=context.progress, threads=context.threads)
    context.pass_on(design.notices)
    strata = [_stratum_fields(stratum, "cost" in request) for stratum in design.strata]
    return {
        "method": "given" if "boundaries" in request else request["method"],
        "boundaries": design.boundaries,
        "strata": strata,
        "n": design.n,
        "variance": design.variance,
        "cv": design.cv,
        "total": design.total,
        "variance_srs": design.variance_srs,
        **({"cost": design.cost} if "cost" in request or "budget" in request else {}),
        **({"bias": design.bias, "mse": design.mse} if request["take_none"] else {}),
        **({"loss": design.loss} if request["method"] != "optimum" else {}),
        **optimality_fields(design.optimality),
        "tables": {"strata": _strata_table(strata), "frame": _labelled_frame(request, design, context)},
    }


def warm_up() -> None:
    stratify(np.arange(40.0) ** 2, strata=3, n=9, allocation="proportional")


def _stratum_fields(stratum: Stratum, with_cost: bool) -> dict[str, Any]:
    return {
        "stratum": stratum.label,
        "lower": stratum.lower,
        "upper": stratum.upper,
        "N": stratum.units,
        "n": stratum.n,
        "mean": stratum.mean,
        "sd": stratum.sd,
        "take_all": stratum.take_all,
        "variance": stratum.variance,
        **({"cost": stratum.unit_cost} if with_cost else {}),
    }


def _strata_table(strata: list[dict[str, Any]]) -> Table:
    return Table.of({name: [stratum[name] for stratum in strata] for name in strata[0]})


def _labelled_frame(request: Request, design: Stratification, context: Context) -> Table:
    """The frame plus `sample_stratum`, less any dropped rows, so that `select` can draw from it."""
    frame, membership = request["frame"], design.membership
    if membership.min() < 0:
        rows = np.flatnonzero(membership >= 0)
        frame, membership = frame.take(rows), membership[rows]
    labels = Labels(membership, [stratum.label for stratum in design.strata])
    inputs = [request.get(field) for field in _COLUMN_FIELDS]
    return context.add_columns(frame, {"sample_stratum": labels}, inputs=inputs)
