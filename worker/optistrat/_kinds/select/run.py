"""Runs `select`: columns to the core's arrays, and its answer to a result."""

from optistrat._arrays import Floats
from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds.select.drawn import sample_table, with_kept_columns
from optistrat._kinds.select.plan import OFFSET_COLUMN, plan_of
from optistrat._tables import Table
from optistrat.selection import Design, Plan, design_document, draw_sample, inclusion_probabilities


def run(request: Request, context: Context) -> Result:
    frame = request["frame"]
    plan = plan_of(frame, request)
    design = draw_sample(plan, seed=request["seed"], progress=lambda f, text: context.progress(f / 2, text))
    probabilities = inclusion_probabilities(
        plan, progress=lambda f, text: context.progress((1 + f) / 2, text)
    )
    context.pass_on([*plan.notices, *probabilities.notices])
    if design.has_offsets:
        context.warn(
            "offsets",
            f"The design carries the frame's {OFFSET_COLUMN}. `estimate` corrects for it; "
            "a plain weighted sum of the sample does not.",
        )
    # Where `sample_stratum` alone makes the strata, the frame's labels do describe the draw.
    describing = {"sample_stratum"} if request.get("stratum") == ["sample_stratum"] else set()
    design = with_kept_columns(design, set(_inputs(request)) - describing, context)
    return {
        "seed": request["seed"],
        "n": design.strata.n.sum(),
        "strata": _strata(plan, request["n"]),
        "certain": design.rows[design.units.certain[design.unit]] + 1,
        "design": design_document(design),
        "tables": _tables(request, context, design, probabilities.values),
    }


def _inputs(request: Request) -> list[str]:
    names = [name for option in ("stratum", "cluster", "sort_by") for name in request.get(option, [])]
    return names + [request[option] for option in ("size", "share") if option in request]


def _tables(request: Request, context: Context, design: Design, probabilities: Floats) -> dict[str, Table]:
    frame, inputs = request["frame"], _inputs(request)
    tables = {"sample": sample_table(frame, design, probabilities[design.rows], context, inputs)}
    # The sample has already warned of the columns that are replaced.
    quiet = Context(context.progress)
    tables["frame"] = quiet.add_columns(frame, {"sample_probability": probabilities}, inputs=inputs)
    if (rows := design.first_phase_rows) is not None:
        tables["first_phase"] = quiet.add_columns(frame.take(rows), {design.row_column: rows + 1})
    return tables


def _strata(plan: Plan, n: object) -> list[Result]:
    entries = {
        part.label: {"stratum": part.label, "N": part.count, "n": part.n, "certain": part.certain.size}
        for part in plan.strata
    }
    return [entries[label] for label in (n.texts("stratum") if isinstance(n, Table) else entries)]
