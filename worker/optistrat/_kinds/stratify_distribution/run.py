"""Runs `stratify-distribution`: columns to the core's arrays, and its answer to a result."""

from typing import Any

from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.stratify_distribution.arguments import distribution_arguments
from optistrat._tables import Table
from optistrat.boundaries.distribution import DistributionDesign, stratify_distribution


def run(request: Request, context: Context) -> Result:
    options = {name: request[name] for name in ("strata", "allocation", "method", "time_limit")}
    design = stratify_distribution(**distribution_arguments(request), **options, progress=context.progress)
    context.pass_on(design.notices)
    columns = _strata_columns(design, "cost" in request)
    return {
        "method": request["method"],
        "boundaries": design.boundaries,
        "strata": [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)],
        "variance_ratio": design.variance_ratio,
        **({"loss": design.loss} if request["method"] != "optimum" else {}),
        **optimality_fields(design.optimality),
        "tables": {"strata": Table.of(columns)},
    }


def warm_up() -> None:
    stratify_distribution({"name": "uniform", "low": 0, "high": 1}, 2)


def _strata_columns(design: DistributionDesign, with_cost: bool) -> dict[str, Any]:
    boundaries = design.boundaries.tolist()
    return {
        "stratum": [str(h + 1) for h in range(design.weight.size)],
        "lower": [float("nan"), *boundaries],
        "upper": [*boundaries, float("nan")],
        "weight": design.weight,
        "mean": design.mean,
        "sd": design.sd,
        "share": design.share,
        **({"cost": design.cost} if with_cost else {}),
    }
