"""Runs `estimate`: columns to the core's arrays, and its answer to a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds.estimate.arguments import Arguments
from optistrat._tables import Table
from optistrat.estimation import Calibration, Estimate, Estimates, ExternalDesign, estimate
from optistrat.estimation._results import WeightChange

_TEXTS = ("variable", "domain", "of")
_FIGURES = ("value", "variance", "se", "cv", "lower", "upper")
_METHODS = ("df", "n", "estimator", "variance_estimator", "interval_estimator")
_WHERE_USED = (
    "category",
    "probability",
    "compares",
    "between",
    "variable_label",
    "domain_label",
    "category_label",
)


def run(request: Request, context: Context) -> Result:
    arguments = Arguments(request, context)
    found = estimate(arguments.design, arguments.variables, **arguments.keywords, progress=context.progress)
    context.pass_on(found.notices)
    entries = [_entry(entry, arguments) for entry in found.estimates]
    result: Result = {"estimates": entries, "tables": {"estimates": _table(entries)} if entries else {}}
    changed, replication = found.change is not None or "released" in request, found.replication
    if changed:
        assert found.weights is not None
        result["calibration"] = _calibration(
            found.change or WeightChange.between(found.weights, found.weights)
        )
    if changed or not entries or (replication is not None and replication.weights is not None):
        result["tables"]["weights"] = _weights(found, arguments, context)
    if replication is not None:
        result["replicates"] = {
            "method": replication.method,
            "count": replication.scales.size,
            "scale": replication.scales,
            "df": replication.df,
            "infeasible": replication.infeasible,
        }
    if request.get("replicates", {}).get("method") == "bootstrap":
        result["seed"] = arguments.keywords["replicates"].seed
    return result


def warm_up() -> None:
    calibration = Calibration(totals={"x": ([1, 2, 3], 13)})
    estimate(ExternalDesign([2, 2, 2]), {"y": [1, 2, 4]}, calibrate=calibration)


def _entry(entry: Estimate, arguments: Arguments) -> dict[str, Any]:
    domains = arguments.per.shown if arguments.per else {}
    categories = {} if entry.category is None else arguments.categories[entry.variable].shown
    labels = {
        "variable_label": arguments.returned.sample.column(entry.variable).info.label,
        "domain_label": domains.get(entry.domain or ""),
        "category_label": categories.get(entry.category or ""),
        "between_labels": domains and entry.between and [domains.get(side, side) for side in entry.between],
    }
    return vars(entry) | {name: label for name, label in labels.items() if label}


def _table(entries: Sequence[dict[str, Any]]) -> Table:
    rows = [
        entry
        | dict(zip(("lower", "upper"), entry["interval"] or (None, None), strict=True))
        | {"between": entry["between"] and " - ".join(entry["between"])}
        for entry in entries
    ]

    def column(name: str) -> Any:
        values = [row.get(name) for row in rows]
        return np.array(values, np.float64) if name in (*_FIGURES, "design_effect", "probability") else values

    used = [name for name in _WHERE_USED if any(row.get(name) is not None for row in rows)]
    # The first release's columns keep their places.
    return Table.of({name: column(name) for name in (*_TEXTS, *_FIGURES, *_METHODS, "design_effect", *used)})


def _calibration(change: WeightChange) -> Result:
    figures = vars(change) | {"controls": [vars(control) for control in change.controls]}
    histogram = {name: figures.pop(name) for name in ("edges", "before", "after")}
    return figures | {"histogram": histogram}


def _weights(found: Estimates, arguments: Arguments, context: Context) -> Table:
    assert found.weights is not None
    position = arguments.returned.position
    columns = {"sample_final_weight": found.weights[position]}
    if found.replication is not None and (replicates := found.replication.weights) is not None:
        columns |= {f"sample_replicate_{number}": row[position] for number, row in enumerate(replicates, 1)}
    return context.add_columns(arguments.returned.sample, columns)
