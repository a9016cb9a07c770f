"""`select`: draw a sample from a frame."""

from dataclasses import replace

from optistrat._arrays import Floats
from optistrat.selection import Design, Plan, design_document, draw_sample, inclusion_probabilities
from optistrat_worker.runners._context import Context, Request, Result
from optistrat_worker.runners._drawn import sample_table
from optistrat_worker.runners._plan import OFFSET_COLUMN, plan_of
from optistrat_worker.tables import Labels, Table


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
    if kept := _kept_columns(request):
        context.warn(
            "column_kept",
            f"The request uses {', '.join(kept)} as input, so the sample keeps the frame's values there. "
            "They do not describe this draw; its design document does.",
        )
    return {
        "seed": request["seed"],
        "n": design.strata.n.sum(),
        "strata": _strata(plan, request["n"]),
        "certain": design.rows[design.units.certain[design.unit]] + 1,
        "design": design_document(replace(design, kept_columns=tuple(kept))),
        "tables": _tables(request, context, design, probabilities.values),
    }


def _inputs(request: Request) -> list[str]:
    several = [name for option in ("stratum", "cluster", "sort_by") for name in request.get(option, [])]
    return several + [request[option] for option in ("size", "share") if option in request]


def _kept_columns(request: Request) -> list[str]:
    """Columns that would describe the draw, had the request not named them as input."""
    ours = ["sample_stratum_size", "sample_probability", "sample_hits", "sample_weight"]
    if request.get("stratum") != ["sample_stratum"]:
        ours.append("sample_stratum")
    return [name for name in ours if name in _inputs(request)]


def _tables(request: Request, context: Context, design: Design, probabilities: Floats) -> dict[str, Table]:
    frame, stratum = request["frame"], design.units.stratum[design.unit]
    inputs = _inputs(request)
    tables = {
        "sample": sample_table(
            frame,
            context,
            rows=design.rows,
            stratum=Labels(stratum, list(design.strata.label)),
            stratum_size=design.strata.count[stratum],
            probability=probabilities[design.rows],
            hits=design.units.hits[design.unit],
            weight=design.weights,
            inputs=inputs,
        )
    }
    # The sample has already warned of the columns that are replaced.
    quiet = Context(context.progress)
    tables["frame"] = quiet.add_columns(frame, {"sample_probability": probabilities}, inputs=inputs)
    if (rows := design.first_phase_rows) is not None:
        tables["first_phase"] = quiet.add_columns(frame.take(rows), {"sample_unit": rows + 1})
    return tables


def _strata(plan: Plan, n: object) -> list[Result]:
    entries = {
        part.label: {"stratum": part.label, "N": part.count, "n": part.n, "certain": part.certain.size}
        for part in plan.strata
    }
    return [entries[label] for label in (n.texts("stratum") if isinstance(n, Table) else entries)]
