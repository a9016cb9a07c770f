"""Runs `compare-strata`: columns to the core's arrays, and its answer to a result."""

from dataclasses import asdict
from typing import Any

from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.stratify.arguments import frame_arguments, naming_columns
from optistrat._kinds.stratify.schema import plan_arguments
from optistrat._kinds.stratify_distribution.arguments import distribution_arguments
from optistrat._tables import Table
from optistrat.boundaries import CorrelationModel
from optistrat.boundaries.comparison import Comparison, Row, compare_distribution_strata, compare_strata


def run(request: Request, context: Context) -> Result:
    options = {name: request.get(name) for name in ("max_strata", "methods", "min_saving", "time_limit")}
    compare = _of_frame if "frame" in request else _of_distribution
    comparison = compare(request, options | {"progress": context.progress})
    context.pass_on(comparison.notices)
    rows = [_row_fields(row) for row in comparison.rows]
    columns = [name for name in rows[0] if name != "boundaries"]
    return {
        "rows": rows,
        "skipped": [asdict(skipped) for skipped in comparison.skipped],
        "based_on": comparison.based_on,
        "fit": comparison.fit and asdict(comparison.fit),
        "correlation": comparison.correlation,
        "floor": comparison.floor,
        "recommended_strata": comparison.recommended_strata,
        "reason": comparison.reason,
        "tables": {"rows": Table.of({name: [row[name] for row in rows] for name in columns})},
    }


def _of_frame(request: Request, options: dict[str, Any]) -> Comparison:
    arguments = frame_arguments(request) | plan_arguments(request)
    if request["allocation"] == "neyman":
        arguments["allocation"] = "optimal"
    with naming_columns(request):
        return compare_strata(**arguments, **options)


def _of_distribution(request: Request, options: dict[str, Any]) -> Comparison:
    return compare_distribution_strata(
        **distribution_arguments(request),
        allocation="neyman" if request["allocation"] == "optimal" else request["allocation"],
        model=CorrelationModel(r=request["model"]["r"]) if "model" in request else None,
        **options,
    )


def _row_fields(row: Row) -> dict[str, Any]:
    return {
        "method": row.method,
        "strata": row.strata,
        "variance_ratio": row.variance_ratio,
        **({} if row.n is None else {"n": row.n, "variance": row.variance, "cv": row.cv}),
        "loss": row.loss,
        **optimality_fields(row.optimality),
        "boundaries": row.boundaries,
    }
