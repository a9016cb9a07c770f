"""Runs `allocate-two-phase`: columns to the core's arrays, and its answer to a result."""

from typing import Any

from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.allocate.sources import stratum_labels
from optistrat._kinds.allocate_two_phase.schema import NUMBER_COLUMNS
from optistrat._tables import Table
from optistrat.allocation import allocate_two_phase


def run(request: Request, context: Context) -> Result:
    table = request["strata"]
    labels = stratum_labels(table)
    plan = allocate_two_phase(
        **{name: table.numbers(name) for name in NUMBER_COLUMNS},
        first_phase=request["first_phase"],
        n=request["n"],
        follow_up_budget=request["follow_up_budget"],
        labels=labels,
        time_limit=request["time_limit"],
        progress=context.progress,
    )
    context.pass_on(plan.notices)
    columns: dict[str, list[Any]] = {
        "stratum": labels,
        "n": plan.sizes.tolist(),
        "follow_up": plan.follow_ups.tolist(),
        "n_continuous": plan.continuous.tolist(),
        "follow_up_continuous": plan.follow_ups_continuous.tolist(),
        "nonrespondents": plan.nonrespondents.tolist(),
    }
    return {
        "strata": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "n": request["n"],
        "follow_up_cost": plan.follow_up_cost,
        "objective_first": plan.objective_first,
        "objective_second": plan.optimality.objective,
        **optimality_fields(plan.optimality),
        "tables": {"strata": Table.of(columns)},
    }
