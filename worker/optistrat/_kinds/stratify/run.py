"""Runs `stratify`: columns to the core's arrays, and its answer to a result."""

from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.stratify import domains
from optistrat._kinds.stratify.arguments import frame_arguments, naming_columns
from optistrat._kinds.stratify.checks import in_domains, on_labels_alone
from optistrat._kinds.stratify.outputs import result_tables, stratum_fields, terms_of
from optistrat._kinds.stratify.schema import plan_arguments
from optistrat.boundaries import Stratification, _stratifier, stratify

_COLUMN_FIELDS = ("by", "study", "cost", "size", "certain")


def run(request: Request, context: Context) -> Result:
    if in_domains(request) or on_labels_alone(request):
        return domains.run_in_domains(request, context)
    arguments = frame_arguments(request) | plan_arguments(request)
    arguments |= {name: request.get(name) for name in ("strata", "boundaries", "method", "time_limit")}
    with naming_columns(request):
        design = stratify(**arguments, progress=context.progress, threads=context.threads)
    context.pass_on(design.notices)
    strata = [stratum_fields(stratum, "cost" in request) for stratum in design.strata]
    inputs = [request.get(field) for field in _COLUMN_FIELDS]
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
        "tables": result_tables(request["frame"], strata, design.membership, inputs, context),
    }


def warm_up() -> None:
    _stratifier.warm_up()
    domains.warm_up()


def _bound_over(request: Request, design: Stratification) -> str:
    by, strata = request["by"], design.boundaries.size + 1
    samples = "samples drawn by size with replacement" if "size" in request else "random samples"
    cut_on = f"{by} / {request['size']}" if "size" in request else by
    where = f" at numbers of {request['digits']} significant digit(s)" if "digits" in request else ""
    if "boundaries" in request:
        where = " at the given boundaries"
    terms = terms_of(request, f"{strata} {'strata' if strata > 1 else 'stratum'} cut on {cut_on}{where}")
    variable = "the model's variable" if "model" in request else request.get("study", by)
    noise = f" with a noise of {request['noise']:g}" if request.get("noise") else ""
    return f"Stratified {samples} with {terms}, for the total of {variable}{noise}."
