"""Runs `estimate`: columns to the core's arrays, and its answer to a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optistrat import InvalidDataError
from optistrat._arrays import Bools
from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds.estimate.returned import Returned
from optistrat._tables import Table
from optistrat.estimation import Estimate, Groups, estimate
from optistrat.selection import Design, read_design
from optistrat.selection._checks import name_some


def run(request: Request, context: Context) -> Result:
    design, sample = read_design(request["design"]), request["sample"]
    returned = Returned(sample, design, complete=request["nonresponse"] == "error")
    variables = {name: returned.numbers(name) for name in request["variables"]}
    responds = np.logical_or.reduce([~np.isnan(values) for values in variables.values()])
    within = request.get("second_stage_variance", [])
    result = estimate(
        design,
        variables,
        denominator=returned.numbers(request["denominator"]) if "denominator" in request else None,
        per=_domains(request, design, returned, responds) if "per" in request else None,
        **_post_strata(request.get("post_strata"), returned, responds),
        second_stage_variance={
            name: returned.numbers(column, blanks=True)
            for name, column in zip(request["variables"], within, strict=False)
        },
        offset_variables=request.get("offset_variables"),
        confidence=request["confidence"],
        single_unit=request["single_unit"],
        nonresponse=request["nonresponse"],
        progress=context.progress,
    )
    context.pass_on(result.notices)
    return {
        "estimates": [
            vars(entry) | {"interval": entry.interval and list(entry.interval)} for entry in result.estimates
        ],
        "tables": {"estimates": _table(result.estimates)},
    }


def _domains(request: Request, design: Design, returned: Returned, responds: Bools) -> Groups:
    """The domains in the sample, then those that are known to exist without a sampled unit."""
    groups = returned.groups(request["per"], responds)
    known = list(request.get("domains", []))
    if request["per"] == ["sample_stratum"] and "sample_stratum" not in design.kept_columns:
        known += [label for label, n in zip(design.strata.label, design.strata.n, strict=True) if n == 0]
    return Groups(groups.codes, list(dict.fromkeys([*groups.labels, *known])))


def _post_strata(given: dict[str, Any] | None, returned: Returned, responds: Bools) -> dict[str, Any]:
    if given is None:
        return {}
    groups, counts = returned.groups(given["column"], responds), given["counts"]
    if unknown := [label for label in groups.labels if label not in counts]:
        raise InvalidDataError(
            f"The sample has {name_some('post-stratum', 'post-strata', unknown)}, with no count. Add it to "
            "post_strata.counts.",
            field="post_strata",
        )
    labels = list(dict.fromkeys([*groups.labels, *counts]))
    return {"post_strata": Groups(groups.codes, labels), "post_counts": [counts[label] for label in labels]}


def _table(entries: Sequence[Estimate]) -> Table:
    def column(name: str) -> list[Any]:
        return [getattr(entry, name) for entry in entries]

    intervals = np.array([entry.interval or (None, None) for entry in entries], np.float64)
    return Table.of(
        {name: column(name) for name in ("variable", "domain", "of")}
        | {name: np.array(column(name), np.float64) for name in ("value", "variance", "se", "cv")}
        | {"lower": intervals[:, 0], "upper": intervals[:, 1]}
        | {
            name: column(name)
            for name in ("df", "n", "estimator", "variance_estimator", "interval_estimator")
        }
    )
