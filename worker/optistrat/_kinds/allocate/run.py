"""Runs `allocate`: columns to the core's arrays, and its answer to a result."""

from dataclasses import replace
from typing import Any

import numpy as np

from optistrat import InvalidDataError
from optistrat._arrays import Floats
from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.allocate.clusters import clusters_of, spreads_of
from optistrat._kinds.allocate.estimates import Asked, asked_for, described, variables_of, wanted_estimates
from optistrat._kinds.allocate.sources import Frame, Source, is_infinite, option_or_column, source_of
from optistrat._tables import Table
from optistrat.allocation import Estimate, Strata, allocate
from optistrat.allocation._inputs import Columns
from optistrat.allocation.two_stage._allocate import allocate_two_stage
from optistrat.allocation.two_stage._clusters import Modelled

_FOR_BOTH = ("overhead", "min_per_stratum", "confidence", "time_limit")
_FOR_ONE_STAGE = (*_FOR_BOTH, "rule", "n", "cost_exponent", "power")


def run(request: Request, context: Context) -> Result:
    source = source_of(request, context)
    result = (_two_stages if "take" in request else _one_stage)(request, source, context)
    if isinstance(source, Frame):
        result["tables"]["frame"] = _labelled_frame(request, source, context)
    return {"rule": request["rule"], **result}


def warm_up() -> None:
    """Two limits on enough strata, at uneven costs, bring in every kernel."""
    rising = np.arange(1.0, 17.0)
    estimates = [Estimate(sd, variance=0.5) for sd in (rising, rising[::-1])]
    allocate(Strata(np.full(16, 50), cost=np.sqrt(rising)), estimates)


def _one_stage(request: Request, source: Source, context: Context) -> Result:
    asked = asked_for(request, source)
    strata, own_costs = _strata(request, source, asked, context)
    wanted, moments = wanted_estimates(source, asked, own_costs, context)
    if wanted and wanted[0].rows is not None:
        # The rules that follow the first estimate's totals mean those of its whole variable.
        mean = asked[0]["proportion"] if "proportion" in asked[0] else moments[asked[0]["variable"]][0]
        strata = replace(strata, total=source.N * np.asarray(mean))
    plan = allocate(
        strata,
        [one.estimate for one in wanted],
        **{name: request[name] for name in _FOR_ONE_STAGE if name in request},
        budget=_budget(request, asked),
        fpc=request["fpc"] and not is_infinite(request),
        compare=True,
        progress=context.progress,
    )
    context.pass_on(plan.notices)
    rates = _rates(strata)
    methods = [
        _method(
            "design_effect" in one.asked or rates[one.domain.strata].min() < 1,
            one.rows is not None and one.asked["of"] == "mean",
        )
        for one in wanted
    ]
    columns = _columns(
        request, source, N=source.N.astype(np.int64), n=plan.sizes, n_continuous=plan.continuous
    )
    table = dict(columns)
    for variable, (mean, sd) in moments.items():
        table |= {f"{variable}_sd": sd} if mean is None else {f"{variable}_mean": mean, f"{variable}_sd": sd}
    compared = {row.rule: row.sizes for row in plan.comparison}
    result = {
        "strata": _rows(columns),
        "n": plan.n,
        "cost": plan.cost,
        **optimality_fields(plan.optimality),
        "objective_continuous": plan.objective_continuous,
        "estimates": described(
            request, wanted, plan.estimates, methods, plan.sizes * rates / source.N, context
        ),
        "comparison": [
            {name: value for name, value in vars(row).items() if name != "sizes"} for row in plan.comparison
        ],
        "tables": {"strata": Table.of(table), "comparison": Table.of({"stratum": source.labels, **compared})},
    }
    if request["rule"] == "mixed":
        result["groups"] = [dict(vars(group)) for group in plan.groups]
        result["relative_inefficiency"] = plan.relative_inefficiency
    return result


def _two_stages(request: Request, source: Source, context: Context) -> Result:
    clusters, cluster_of_row = clusters_of(request, source, context)
    asked, pps = asked_for(request, source), request.get("first_stage", "pps") == "pps"
    strata, _ = _strata(request, source, asked, context)
    wanted, _ = wanted_estimates(source, asked, {}, context)
    spreads = spreads_of(source, wanted, clusters, cluster_of_row, context)
    cluster_cost = option_or_column(source, request.get("cluster_cost"), "cluster_cost", context)
    if cluster_cost is None and request["take"][0] < request["take"][1]:
        message = "Going to a cluster costs nothing here, which favours the least take. Give `cluster_cost`."
        context.warn("no_cluster_cost", message)
    if strata.travel_cost is not None:
        raise InvalidDataError(
            "The column travel_cost is for one stage. Rename it, and give `cluster_cost`.", field="take"
        )
    plan = allocate_two_stage(
        strata,
        clusters,
        [one.estimate for one in wanted],
        spreads,
        take=(request["take"][0], request["take"][1]),
        cluster_cost=np.zeros(source.N.size) if cluster_cost is None else cluster_cost,
        pps=pps,
        **{name: request[name] for name in (*_FOR_BOTH, "budget") if name in request},
        progress=context.progress,
    )
    context.pass_on(plan.notices)
    rates = _rates(strata)
    # Only draws by size, in whole strata, count the rows of a mean without error.
    methods = [
        _method(
            isinstance(spread, Modelled) or rates[one.domain.strata].min() < 1,
            one.asked["of"] == "mean" and not (pps and one.rows is None),
        )
        for one, spread in zip(wanted, spreads, strict=True)
    ]
    columns = _columns(
        request,
        source,
        N=plan.available,
        n=plan.clusters,
        take=plan.takes,
        certain=plan.certain,
        rows=plan.rows,
    )
    for_select: dict[str, Any] = {
        "sample_take": plan.takes,
        "sample_method": ["pps_sampford" if pps else "srs"] * source.N.size,
    }
    return {
        "strata": _rows(columns),
        "n": plan.clusters.sum(),
        "rows": round(plan.rows.sum(), 9),
        "cost": plan.cost,
        **optimality_fields(plan.optimality),
        "estimates": described(
            request, wanted, plan.estimates, methods, plan.rows * rates / source.N, context
        ),
        "comparison": [],
        "tables": {"strata": Table.of(columns | for_select)},
    }


def _method(modelled: bool, ratio: bool) -> str:
    return "model" if modelled else "linearisation" if ratio else "exact"


def _rates(strata: Strata) -> Floats:
    return np.asarray(np.ones_like(strata.N) if strata.response_rate is None else strata.response_rate, float)


def _columns(request: Request, source: Source, **figures: Any) -> dict[str, Any]:
    return {"stratum": source.labels, **figures} | ({"N": [None]} if is_infinite(request) else {})


def _rows(columns: dict[str, Any]) -> list[Result]:
    lists = (column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _strata(
    request: Request, source: Source, asked: list[Asked], context: Context
) -> tuple[Strata, dict[str, Floats]]:
    """Also the costs by variable."""

    def setting(column: str) -> Floats | None:
        return source.setting(column) if source.has(column) else None

    own_costs, rate = _own_costs(request, source, asked, context), request.get("response_rate")
    cost = option_or_column(source, request.get("cost"), "cost", context)
    strata = Strata(
        Columns("N", source.N, source.labels).counts("N", source.N),
        labels=source.labels,
        cost=_decimal_sum(list(own_costs.values())) if cost is None and own_costs else cost,
        travel_cost=setting("travel_cost"),
        minimum=setting("min"),
        maximum=setting("max"),
        size=source.size,
        response_rate=source.mean(rate) if isinstance(rate, str) else rate and np.full(source.N.size, rate),
    )
    if request["rule"] != "mixed":
        return strata, own_costs
    group, rule = (source.domains(column) for column in ("group", "group_rule"))
    ranges = setting("range")
    if ranges is None and isinstance(source, Frame) and (variables := variables_of(asked)):
        ranges = source.ranges(variables[0])
    groups, rules = ([labels.names[code] for code in labels.codes] for labels in (group, rule))
    return replace(strata, group=groups, group_rule=rules, range=ranges), own_costs


def _own_costs(request: Request, source: Source, asked: list[Asked], context: Context) -> dict[str, Floats]:
    """The columns v_cost. They count if the estimates have budgets, or if there is no column `cost`."""
    variables = variables_of(asked)
    if any("budget" in one for one in asked):
        return {variable: source.cost(f"{variable}_cost") for variable in variables}
    others = ("travel", "cluster") if "take" in request else ("travel",)
    given = [variable for variable in variables if variable not in others and source.has(f"{variable}_cost")]
    if given and (source.has("cost") or "cost" in request):
        message = (
            f"Column '{given[0]}_cost' was not used: there is one cost for all, and no budget by variable."
        )
        context.warn("column_unused", message)
        return {}
    if lacking := [variable for variable in variables if given and variable not in given]:
        raise InvalidDataError(
            f"There is a column '{given[0]}_cost' but no '{lacking[0]}_cost'. Add it, or a column cost.",
            field="estimates",
        )
    return {variable: source.cost(f"{variable}_cost") for variable in given}


def _budget(request: Request, asked: list[Asked]) -> float | None:
    own = [one["budget"] for one in asked if "budget" in one]
    default = _decimal_sum([request["overhead"], *own]) if own else None
    budget: float | None = request.get("budget", default)
    return budget


def _decimal_sum(terms: list[Any]) -> Any:
    """A sum without the last digit's error, so that 0.1 + 0.2 is the 0.3 that the user meant."""
    return np.vectorize(lambda total: float(f"{total:.15g}"))(np.sum(terms, axis=0))[()]


def _labelled_frame(request: Request, frame: Frame, context: Context) -> Table:
    if "sample_stratum" in frame.named and request.get("stratum") != ["sample_stratum"]:
        message = "Column 'sample_stratum' is an input, so it was kept. It does not hold the new strata."
        context.warn("column_kept", f"{message} Give select the same `stratum` as this request.")
    return context.add_columns(frame.table, {"sample_stratum": frame.strata}, inputs=frame.named)
