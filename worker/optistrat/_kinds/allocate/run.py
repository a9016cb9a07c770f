"""Runs `allocate`: columns to the core's arrays, and its answer to a result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optistrat import InvalidDataError, TooLargeError
from optistrat._arrays import Floats
from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.allocate.domains import crossing_estimates
from optistrat._kinds.allocate.sources import Frame, Source, StrataTable, members_of
from optistrat._tables import Labels, Table
from optistrat._tables.model import Values
from optistrat.allocation import Allocation, Estimate, Strata, allocate

MOST_ESTIMATES = 100_000
MOST_FIGURES = 10_000_000
"""The estimates of a request times its strata. A domain that cuts across strata counts as an estimate."""

_PASSED_ON = ("rule", "n", "overhead", "cost_exponent", "min_per_stratum", "fpc", "power", "time_limit")


@dataclass(frozen=True)
class _Wanted:
    variable: str
    domain: str | None
    estimate: Estimate


def run(request: Request, context: Context) -> Result:
    source, asked = _source(request, context)
    crossing = _crossing_domains(source, asked, context)
    _require_few_figures(source, asked, crossing)
    moments = {
        variable: source.moments(variable) for variable in dict.fromkeys(one["variable"] for one in asked)
    }
    own_costs = _own_costs(source, asked, context)
    wanted: list[_Wanted] = []
    for one in asked:
        whole = _whole(one, source, *moments[one["variable"]], own_costs.get(one["variable"]))
        wanted += _by_domain(one, whole, source, crossing)
        _require_few_estimates(len(wanted))
    strata = _strata(request, source, own_costs, next(iter(moments), None))
    if crossing and (mean := next(iter(moments.values()))[0]) is not None:
        strata = replace(strata, total=source.N * mean)
    allocation = allocate(
        strata,
        [one.estimate for one in wanted],
        **{name: request[name] for name in _PASSED_ON if name in request},
        budget=_budget(request, asked),
        compare=True,
        progress=context.progress,
    )
    context.pass_on(allocation.notices)
    result = _result(request["rule"], source, wanted, allocation)
    result["tables"] = _tables(source, moments, allocation)
    if isinstance(source, Frame):
        result["tables"]["frame"] = _labelled_frame(request, source, context)
    return result


def warm_up() -> None:
    """Two limits on enough strata, at uneven costs, bring in every kernel."""
    rising = np.arange(1.0, 17.0)
    estimates = [Estimate(sd, variance=0.5) for sd in (rising, rising[::-1])]
    allocate(Strata(np.full(16, 50), cost=np.sqrt(rising)), estimates)


def _source(request: Request, context: Context) -> tuple[Source, list[dict[str, Any]]]:
    """Where the figures come from, and the estimates asked for."""
    asked = request.get("estimates", [])
    if "frame" in request:
        named = [one[key] for one in asked for key in ("variable", "per") if key in one]
        inputs = [*request["stratum"], *named, request.get("size", "")]
        return Frame(request["frame"], request["stratum"], request.get("size"), inputs, context), asked
    table = StrataTable(request["strata"], request.get("size"))
    return table, asked or [{"variable": name, "of": "mean", "weight": 1.0} for name in table.variables()]


def _crossing_domains(source: Source, asked: list[dict[str, Any]], context: Context) -> dict[str, Labels]:
    """Of the columns named by `per`, those whose domains cut across the strata of a frame."""
    if not isinstance(source, Frame):
        return {}
    crossing = {}
    # Coefficients belong to whole strata, so their domains may not cut across.
    for column in dict.fromkeys(one["per"] for one in asked if "per" in one and "coefficients" not in one):
        if source.cuts_across(domains := source.table.labels(column)):
            crossing[column] = domains
            message = (
                f"The domains of {column!r} cut across strata, so their sample sizes are left to chance, "
                "and the variances of their means are large-sample approximations. "
                "Add the column to stratum to control them."
            )
            context.warn("domains_cut_strata", message)
    return crossing


def _require_few_figures(source: Source, asked: list[dict[str, Any]], crossing: dict[str, Labels]) -> None:
    count = sum(len(crossing[one["per"]].names) if one.get("per") in crossing else 1 for one in asked)
    _require_few_estimates(count)
    if count * len(source.labels) > MOST_FIGURES:
        raise TooLargeError(
            f"Estimates times strata may be {MOST_FIGURES:,} at most. Ask for fewer.", field="estimates"
        )


def _require_few_estimates(count: int) -> None:
    if count > MOST_ESTIMATES:
        raise TooLargeError(
            f"The domains make over {MOST_ESTIMATES:,} estimates. Use larger domains.", field="estimates"
        )


def _own_costs(source: Source, asked: list[dict[str, Any]], context: Context) -> dict[str, Floats]:
    """The columns v_cost. They count if the estimates have budgets, or if there is no column `cost`."""
    variables = list(dict.fromkeys(one["variable"] for one in asked))
    if any("budget" in one for one in asked):
        return {variable: source.cost(f"{variable}_cost") for variable in variables}
    given = [variable for variable in variables if variable != "travel" and source.has(f"{variable}_cost")]
    if given and source.has("cost"):
        message = f"Column '{given[0]}_cost' was not used: there is a column cost, and no budget by variable."
        context.warn("column_unused", message)
        return {}
    if lacking := [variable for variable in variables if given and variable not in given]:
        raise InvalidDataError(
            f"There is a column '{given[0]}_cost' but no '{lacking[0]}_cost'. Add it, or a column cost.",
            field="estimates",
        )
    return {variable: source.cost(f"{variable}_cost") for variable in given}


def _budget(request: Request, asked: list[dict[str, Any]]) -> float | None:
    own = [one["budget"] for one in asked if "budget" in one]
    default = _decimal_sum([request["overhead"], *own]) if own else None
    budget: float | None = request.get("budget", default)
    return budget


def _decimal_sum(terms: list[Any]) -> Any:
    """A sum without the last digit's error, so that 0.1 + 0.2 is the 0.3 that the user meant."""
    return np.vectorize(lambda total: float(f"{total:.15g}"))(np.sum(terms, axis=0))[()]


def _strata(request: Request, source: Source, own_costs: dict[str, Floats], first: str | None) -> Strata:
    def setting(column: str) -> Floats | None:
        return source.setting(column) if source.has(column) else None

    cost = _decimal_sum(list(own_costs.values())) if own_costs else None
    strata = Strata(
        source.N,
        labels=source.labels,
        cost=source.cost("cost") if source.has("cost") else cost,
        travel_cost=setting("travel_cost"),
        minimum=setting("min"),
        maximum=setting("max"),
        size=source.size,
    )
    if request["rule"] != "mixed":
        return strata
    group, rule = (source.domains(column) for column in ("group", "group_rule"))
    ranges = setting("range")
    if ranges is None and isinstance(source, Frame) and first is not None:
        ranges = source.ranges(first)
    return replace(
        strata,
        group=[group.names[code] for code in group.codes],
        group_rule=[rule.names[code] for code in rule.codes],
        range=ranges,
    )


def _whole(
    asked: dict[str, Any], source: Source, mean: Floats | None, sd: Floats, cost: Floats | None
) -> Estimate:
    variable = asked["variable"]
    kind = "linear function" if "coefficients" in asked else asked["of"]
    return Estimate(
        sd,
        mean=mean,
        name=asked.get("name") or f"{kind} of {variable}",
        coefficients=_coefficients(asked["coefficients"], source) if "coefficients" in asked else None,
        cost=cost,
        **{name: asked[name] for name in ("of", "cv", "variance", "weight", "budget") if name in asked},
    )


def _by_domain(
    asked: dict[str, Any], whole: Estimate, source: Source, crossing: dict[str, Labels]
) -> list[_Wanted]:
    """One estimate of the request, or one for each of its domains."""
    variable, per = asked["variable"], asked.get("per")
    if per is None:
        return [_Wanted(variable, None, whole)]
    if isinstance(source, Frame) and per in crossing and "coefficients" not in asked:
        domains = crossing[per]
        estimates = crossing_estimates(source, whole, variable, domains)
    else:
        domains = source.domains(per)
        estimates = (replace(whole, domain=strata) for strata in members_of(domains))
    return [
        _Wanted(variable, label, replace(estimate, name=f"{whole.name} in {per} {label}"))
        for label, estimate in zip(domains.names, estimates, strict=True)
    ]


def _coefficients(by_label: dict[str, float], source: Source) -> Floats:
    if unknown := by_label.keys() - set(source.labels):
        known = ", ".join(repr(label) for label in source.labels[:10])
        raise InvalidDataError(
            f"coefficients names the stratum {min(unknown)!r}, which is not there. Use labels like {known}.",
            field="estimates",
        )
    return np.array([by_label.get(label, 0.0) for label in source.labels])


def _result(rule: str, source: Source, wanted: list[_Wanted], allocation: Allocation) -> Result:
    columns = (source.N.astype(np.int64), allocation.sizes, allocation.continuous)
    result = {
        "rule": rule,
        "strata": [
            {"stratum": label, "N": N, "n": n, "n_continuous": continuous}
            for label, N, n, continuous in zip(source.labels, *(one.tolist() for one in columns), strict=True)
        ],
        "n": allocation.n,
        "cost": allocation.cost,
        **optimality_fields(allocation.optimality),
        "objective_continuous": allocation.objective_continuous,
        "estimates": [
            {**vars(estimate), "variable": one.variable, "domain": one.domain}
            for one, estimate in zip(wanted, allocation.estimates, strict=True)
        ],
        "comparison": [
            {name: value for name, value in vars(row).items() if name != "sizes"}
            for row in allocation.comparison
        ],
    }
    if rule == "mixed":
        result["groups"] = [dict(vars(group)) for group in allocation.groups]
        result["relative_inefficiency"] = allocation.relative_inefficiency
    return result


def _labelled_frame(request: Request, frame: Frame, context: Context) -> Table:
    if "sample_stratum" in frame.named and request["stratum"] != ["sample_stratum"]:
        message = "Column 'sample_stratum' is an input, so it was kept. It does not hold the new strata."
        context.warn("column_kept", f"{message} Give select the same stratum as this request.")
    return context.add_columns(frame.table, {"sample_stratum": frame.strata}, inputs=frame.named)


def _tables(
    source: Source, moments: dict[str, tuple[Floats | None, Floats]], allocation: Allocation
) -> dict[str, Table]:
    strata: dict[str, Values] = {
        "stratum": source.labels,
        "N": source.N.astype(np.int64),
        "n": allocation.sizes,
        "n_continuous": allocation.continuous,
    }
    for variable, (mean, sd) in moments.items():
        strata |= {f"{variable}_sd": sd} if mean is None else {f"{variable}_mean": mean, f"{variable}_sd": sd}
    comparison: dict[str, Values] = {
        "stratum": source.labels,
        **{row.rule: row.sizes for row in allocation.comparison},
    }
    return {"strata": Table.of(strata), "comparison": Table.of(comparison)}
