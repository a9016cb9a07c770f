"""Runs `evaluate`: columns to the core's arrays, and its answer to a result."""

import math
from dataclasses import replace

import numpy as np

from optistrat import InvalidDataError, Notice, OptistratError
from optistrat._arrays import Floats
from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds.select.plan import OFFSET_COLUMN, plan_of
from optistrat._tables import Table
from optistrat._watch import Progress
from optistrat.evaluation import Evaluation, evaluate
from optistrat.selection import plan_sample
from optistrat.selection._methods import EQUAL


def warm_up() -> None:
    for method in ("midzuno", "pps_sampford"):
        evaluate(plan_sample(4, 2, method=method, size=[2, 3, 3, 4]), np.arange(4))


def run(request: Request, context: Context) -> Result:
    frame, designs, entries = request["frame"], request["designs"], []
    values = frame.numbers(request["study"], remedy="An exact variance needs every value: fill it in.")
    for index, design in enumerate(designs):

        def progress(fraction: float, message: str, done: int = index) -> None:
            context.progress((done + fraction) / len(designs), f"Design {done + 1}: {message}")

        try:
            evaluation = _evaluate(frame, values, design, progress)
        except OptistratError as error:
            field = (
                "study" if error.field == "study" else ".".join(["designs", str(index), error.field or ""])
            )
            raise type(error)(f"Design {index + 1}: {error}", field=field.rstrip(".")) from error
        for notice in evaluation.notices:
            context.warn(notice.code, f"Design {index + 1}: {notice.message}")
        entries.append(_entry(design, evaluation))
    return {"designs": entries}


def _evaluate(frame: Table, values: Floats, options: Request, progress: Progress) -> Evaluation:
    ratio_to, combined = None, False
    # Every other method estimates the total size without error, so its estimator is the ratio estimator.
    if options["estimator"] == "ratio" and options["method"] in EQUAL:
        options = dict(options)
        ratio_to, combined = _sizes(frame, options.pop("size")), options.pop("ratio", None) == "combined"
    plan = plan_of(frame, options)
    notices = plan.notices
    if not options["offsets"]:
        plan = replace(plan, offset=None)
    elif plan.offset is not None and plan.offset.any():
        message = f"The variance allows for the frame's {OFFSET_COLUMN}. To go without, set offsets to false."
        notices += (Notice("offsets", message),)
    evaluation = evaluate(plan, values, ratio_to=ratio_to, combined=combined, progress=progress)
    return replace(evaluation, notices=notices + evaluation.notices)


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


def _entry(options: Request, evaluation: Evaluation) -> Result:
    se = math.sqrt(evaluation.variance)
    entry = {
        "method": options["method"],
        "rows": evaluation.rows,
        "total": evaluation.total,
        "variance": evaluation.variance,
        "se": se,
        "cv": se / abs(evaluation.total) if evaluation.total else None,
        "design_effect": evaluation.design_effect,
        "computed_by": evaluation.computed_by,
    }
    if options["estimator"] == "ratio" or evaluation.bias:
        entry |= {"bias": evaluation.bias, "mse": evaluation.mse}
    return entry
