"""Runs `select`: columns to the core's arrays, and its answer to a result."""

from dataclasses import replace

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds.select.doubts import warn_of_draw
from optistrat._kinds.select.drawn import (
    requested_stage,
    reserve_table,
    sample_table,
    strata_of_rows,
    with_kept_columns,
)
from optistrat._kinds.select.plan import plan_of
from optistrat._tables import Table
from optistrat.selection import (
    Design,
    Plan,
    design_document,
    draw_sample,
    inclusion_probabilities,
    plan_sample,
)
from optistrat.selection._design import Strata


def warm_up() -> None:
    draw_sample(plan_sample(4, 2, method="cube", balance_on=[2, 3, 3, 4]), seed=0)
    draw_sample(plan_sample(4, 2, method="local_pivotal", spread_on=[2, 3, 3, 4]), seed=0)


def run(request: Request, context: Context) -> Result:
    frame = request["frame"]
    plan = plan_of(frame, request)
    design = draw_sample(plan, seed=request["seed"], progress=lambda f, text: context.progress(f / 2, text))
    probabilities = inclusion_probabilities(
        plan, progress=lambda f, text: context.progress((1 + f) / 2, text)
    )
    context.pass_on([*plan.notices, *probabilities.notices])
    if plan.take is not None:
        design = _with_named_clusters(design, request)
    warn_of_draw(plan, design, request, context)
    # Where `sample_stratum` alone makes the strata, the frame's labels do describe the draw.
    alone = request.get("stratum") == ["sample_stratum"] and not {"parent", "boundaries"} & request.keys()
    describing = {"sample_stratum"} if alone else set()
    design = with_kept_columns(design, set(_inputs(request)) - describing, context)
    result = {
        "seed": request["seed"],
        "n": requested_stage(design).strata.n.sum(),
        "strata": _strata(plan, design, request.get("n")),
        "certain": design.rows[_certain(design)] + 1,
        "design": design_document(design),
        "tables": _tables(request, context, design, probabilities.values),
    }
    if "balance_on" in request:
        result["balance"] = [
            _balance(name, frame.numbers(name), plan, design) for name in request["balance_on"]
        ]
    return result


def _with_named_clusters(design: Design, request: Request) -> Design:
    clusters = Table([request["frame"].column(name) for name in request["cluster"]], request["frame"].rows)

    def named(strata: Strata, first_rows: Ints) -> Strata:
        labels = clusters.take(first_rows).labels(*request["cluster"])
        return replace(strata, label=tuple(labels.names[code] for code in labels.codes))

    first, reserve = requested_stage(design), design.reserve
    if reserve is not None and reserve.within is not None and first.reserve is not None:
        reserve = replace(reserve, within=named(reserve.within, first.reserve.rows))
    return replace(design, strata=named(design.strata, first.rows), reserve=reserve)


def _certain(design: Design) -> Bools:
    certain = design.units.certain
    if design.parent is not None:
        certain = certain & _certain(design.parent.design)[design.parent.row][design.units.stratum]
    return certain[design.unit]


def _inputs(request: Request) -> list[str]:
    several = ("stratum", "cluster", "sort_by", "id", "balance_on", "spread_on")
    names = [name for option in several for name in request.get(option, [])]
    names += [request["parent"]["column"]] if "parent" in request else []
    return names + [request[option] for option in ("size", "share", "prn") if option in request]


def _tables(request: Request, context: Context, design: Design, probabilities: Floats) -> dict[str, Table]:
    frame, inputs = request["frame"], _inputs(request)
    # One warning of the columns that are replaced is enough, and a further stage is meant to replace them.
    quiet = Context(context.progress)
    warned = quiet if "parent" in request else context
    tables = {"sample": sample_table(frame, design, probabilities[design.rows], warned, inputs)}
    tables["frame"] = quiet.add_columns(frame, {"sample_probability": probabilities}, inputs=inputs)
    if (rows := design.first_phase_rows) is not None:
        tables["first_phase"] = quiet.add_columns(frame.take(rows), {design.row_column: rows + 1})
    if design.reserve is not None:
        tables["reserve"] = reserve_table(frame, design, design.reserve, inputs)
    return tables


def _strata(plan: Plan, design: Design, n: object) -> list[Result]:
    entries: list[Result] = [
        {"stratum": part.label, "N": part.count, "n": part.n, "certain": part.certain.size}
        for part in plan.strata
    ]
    further = {} if plan.reserve is None else {"reserve": plan.reserve}
    if plan.take is not None:
        rows = np.bincount(strata_of_rows(design)[0].codes, minlength=len(entries))
        further |= {"take": plan.take.asked, "rows": rows}
    for index, entry in enumerate(entries):
        entry |= {name: values[index] for name, values in further.items()}
    if not isinstance(n, Table) or plan.parent is not None:
        return entries
    by_label = {entry["stratum"]: entry for entry in entries}
    return [by_label[label] for label in n.texts("stratum")]


def _balance(name: str, values: Floats, plan: Plan, design: Design) -> Result:
    weights = requested_stage(design).parent_weights[plan.stratum_of_row]
    total = (weights * values * (1 if plan.share is None else plan.share)).sum()
    return {"variable": name, "total": total, "estimate": (design.weights * values[design.rows]).sum()}
