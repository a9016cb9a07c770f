"""Runs `evaluate`: columns to the core's arrays, and its answer to a result."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optistrat import InvalidDataError, OptistratError
from optistrat._arrays import Floats
from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds.evaluate.candidates import candidates
from optistrat._kinds.evaluate.schema import CandidateDesignSchema
from optistrat._kinds.select.plan import OFFSET_COLUMN, plan_of
from optistrat._kinds.select.schema import DEFAULT_METHOD
from optistrat._tables import Table
from optistrat.evaluation import Evaluation, evaluate
from optistrat.selection import plan_sample
from optistrat.selection._methods import EQUAL


def warm_up() -> None:
    for method in ("midzuno", "pps_sampford"):
        evaluate(plan_sample(4, 2, method=method, size=[2, 3, 3, 4]), np.arange(4))


def run(request: Request, context: Context) -> Result:
    frame, given, ranked = request["frame"], request.get("designs", []), "by" in request
    names = dict.fromkeys([request.get("study") or request["by"], *request.get("variables", ())])
    values = {
        name: frame.numbers(name, remedy="An exact variance needs every value: fill it in.") for name in names
    }
    made = (
        candidates(request["by"], frame.numbers(request["by"], blanks=True), request["n"]) if ranked else {}
    )
    count, entries, left_out = len(given) + len(made), [], []
    for index, options in enumerate(given):
        name = f"design {index + 1}"
        try:
            with _step(context, name, index, count) as step:
                entries.append(({"name": name} if ranked else {}) | _entry(frame, values, options, step))
        except OptistratError as error:
            field = "study" if error.field == "study" else f"designs.{index}.{error.field or ''}"
            raise type(error)(f"Design {index + 1}: {error}", field=field.rstrip(".")) from error
    if not ranked:
        return {"designs": entries}

    for index, (name, candidate) in enumerate(made.items(), len(given)):
        try:
            with _step(context, name, index, count) as step:
                drawing = candidate(step)
                entry = _entry(frame, values, CandidateDesignSchema().load(drawing), step)
        except OptistratError as error:
            if error.field == "study" or not entries:  # Then no design would do.
                raise
            left_out.append({"name": name, "reason": str(error)})
        else:
            entries.append({"name": name, "request": drawing} | entry)
    _warn_of_ranking(request, left_out, context)
    return {"designs": sorted(entries, key=lambda e: e.get("mse", e["variance"])), "left_out": left_out}


@contextlib.contextmanager
def _step(context: Context, name: str, done: int, count: int) -> Iterator[Context]:
    """The context of one design, whose progress and warnings go under its name."""
    name, reached = name[0].upper() + name[1:], 0.0

    def progress(fraction: float, message: str) -> None:
        nonlocal reached
        reached = max(reached, fraction)
        context.progress((done + reached) / count, f"{name}: {message}")

    yield (step := Context(progress, context.threads))
    for notice in dict.fromkeys(step.notices):
        context.warn(notice.code, f"{name}: {notice.message}")


def _warn_of_ranking(request: Request, left_out: list[Result], context: Context) -> None:
    for reason in dict.fromkeys(entry["reason"] for entry in left_out):
        names = ", ".join(entry["name"] for entry in left_out if entry["reason"] == reason)
        context.warn("candidate_left_out", f"Left out: {names}. {reason}")
    if request.get("study", request["by"]) == request["by"]:
        context.warn(
            "fitted_to_study",
            f"The designs are judged on {request['by']!r}, the column that they are built on, so a draw by "
            "size seems to have no error at all. Name a column like the survey's variable: `study: COLUMN`.",
        )


def _entry(frame: Table, values: dict[str, Floats], options: Request, context: Context) -> Result:
    """The first of `values` is the study variable."""
    ratio_to, combined = None, False
    # Every other method estimates the total size without error, so its estimator is the ratio estimator.
    if options["estimator"] == "ratio" and options.get("method", DEFAULT_METHOD) in EQUAL:
        options = dict(options)
        ratio_to, combined = _sizes(frame, options.pop("size")), options.pop("ratio", None) == "combined"
    plan = plan_of(frame, options)
    context.pass_on(plan.notices)
    if not options["offsets"]:
        plan = replace(plan, offset=None)
    elif plan.offset is not None and plan.offset.any():
        message = f"The variance allows for the frame's {OFFSET_COLUMN}. To go without: `offsets: false`."
        context.warn("offsets", message)
    variables = []
    for name, column in values.items():
        evaluation = evaluate(plan, column, ratio_to=ratio_to, combined=combined, progress=context.progress)
        context.pass_on(evaluation.notices)
        variables.append({"variable": name} | _figures(evaluation, options["estimator"] == "ratio"))
    study, *others = variables
    del study["variable"]
    design = {"method": plan.method, "rows": evaluation.rows, "computed_by": evaluation.computed_by}
    return design | study | ({"variables": others} if others else {})


def _sizes(frame: Table, column: str) -> Floats:
    sizes = frame.numbers(column)
    if (sizes <= 0).any():
        row = int(np.argmax(sizes <= 0))
        raise InvalidDataError(
            f"Column {column!r} is {sizes[row]:g} in row {row + 1}, but a ratio estimator needs positive "
            "sizes. Correct it, or choose another column.",
            field="size",
        )
    return sizes


def _figures(evaluation: Evaluation, is_ratio: bool) -> Result:
    se = math.sqrt(evaluation.variance)
    entry = {
        "total": evaluation.total,
        "variance": evaluation.variance,
        "se": se,
        "cv": se / abs(evaluation.total) if evaluation.total else None,
        "design_effect": evaluation.design_effect,
    }
    if is_ratio or evaluation.bias:
        entry |= {"bias": evaluation.bias, "mse": evaluation.mse}
    return entry
