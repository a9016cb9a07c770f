"""Runs `stratify`: columns to the core's arrays, and its answer to a result."""

from typing import Any

import numpy as np

from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.stratify.arguments import frame_arguments, naming_columns
from optistrat._kinds.stratify.schema import plan_arguments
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
        "n_srs": design.n_srs,
        "bound_over": _bound_over(request, design),
        **({"cost": design.cost} if "cost" in request or "budget" in request else {}),
        **({"bias": design.bias, "mse": design.mse} if request["take_none"] else {}),
        **({"loss": design.loss} if request["method"] != "optimum" else {}),
        **optimality_fields(design.optimality),
        "tables": {"strata": _strata_table(strata), "frame": _labelled_frame(request, design, context)},
    }


def warm_up() -> None:
    stratify(np.arange(40.0) ** 2, strata=3, n=9, allocation="proportional")


def _bound_over(request: Request, design: Stratification) -> str:
    by, strata = request["by"], design.boundaries.size + 1
    samples = "samples drawn by size with replacement" if "size" in request else "random samples"
    cut_on = f"{by} / {request['size']}" if "size" in request else by
    where = f" at numbers of {request['digits']} significant digit(s)" if "digits" in request else ""
    if "boundaries" in request:
        where = " at the given boundaries"
    terms = [f"{strata} {'strata' if strata > 1 else 'stratum'} cut on {cut_on}{where}"]
    if request["allocation"] != "optimal":
        terms.append(f"{request['allocation']} allocation")
    if request.get("take_all"):
        terms.append(f"the top {request['take_all']} taken whole")
    if "min_size" in request:
        terms.append(f"at least {request['min_size']} units in each")
    terms.append(f"at least {request['min_per_stratum']} drawn from each")
    variable = "the model's variable" if "model" in request else request.get("study", by)
    noise = f" with a noise of {request['noise']:g}" if request.get("noise") else ""
    listed = f"{', '.join(terms[:-1])} and {terms[-1]}"
    return f"Stratified {samples} with {listed}, for the total of {variable}{noise}."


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
