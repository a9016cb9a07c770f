"""Runs `two-way`: columns to the core's arrays, and its answer to a result."""

import itertools
from dataclasses import dataclass

import numpy as np

from optistrat import InvalidDataError, TooLargeError, two_way
from optistrat._arrays import Floats, Ints
from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds.select.drawn import sample_table, with_kept_columns
from optistrat._tables import Labels, Table
from optistrat.selection import Design, design_document
from optistrat.selection._design import Cells
from optistrat.two_way._problem import Limits, check_shape, name_first

MAX_LISTED_ENTRIES = 5_000_000


@dataclass(frozen=True)
class _Population:
    counts: Ints
    row_labels: list[str]
    column_labels: list[str]
    keys: tuple[Ints, Ints, Ints] | tuple[None, None, None] = (None, None, None)
    """For a frame: each unit's cell, row and column."""
    study: Floats | None = None


def warm_up() -> None:
    two_way.draw([[2, 2], [2, 2]], 2, seed=0)
    list(two_way.matrices([[2, 2], [2, 2]], 2))


def run(request: Request, context: Context) -> Result:
    population = _from_frame(request) if "frame" in request else _from_counts(request)
    _check_list(request.get("list", 0), population.counts.size)
    designs = two_way.draw(
        population.counts,
        request["n"],
        seed=request["seed"],
        weighting=request["weighting"],
        row_labels=population.row_labels,
        column_labels=population.column_labels,
        progress=context.progress,
        row_limits=_limits(request, "row", population.row_labels),
        column_limits=_limits(request, "column", population.column_labels),
    )
    limits = {"row_limits": designs.row_limits.tolist(), "column_limits": designs.column_limits.tolist()}
    result = _describe(designs.two_way, population.keys[0], population.study, request, context)
    result |= {
        "seed": request["seed"],
        "counts": population.counts,
        "row_labels": population.row_labels,
        "column_labels": population.column_labels,
        **limits,
        "one_way_designs": {},
    }
    one_way = {"rows": designs.by_rows, "columns": designs.by_columns}
    for (side, design), key in zip(one_way.items(), population.keys[1:], strict=True):
        aside = Context(context.progress)
        entry = _describe(design, key, population.study, request, aside)
        entry["warnings"] = [{"code": notice.code, "message": notice.message} for notice in aside.notices]
        result["tables"] |= {f"{name}_by_{side}": table for name, table in entry.pop("tables").items()}
        result["one_way_designs"][side] = entry
    if population.study is not None:
        result["one_way"] = {side: entry["variance"] for side, entry in result["one_way_designs"].items()}
    if (wanted := request.get("list")) is not None:
        result["matrices"] = []
        for matrix in itertools.islice(two_way.matrices(population.counts, request["n"], **limits), wanted):
            context.progress(0.95 + 0.05 * len(result["matrices"]) / wanted, "Listing matrices")
            result["matrices"].append(matrix.tolist())
    return result


def _from_counts(request: Request) -> _Population:
    counts = np.array(request["counts"], np.int64)
    rows, columns = ([str(line + 1) for line in range(lines)] for lines in counts.shape)
    return _Population(counts, rows, columns)


def _from_frame(request: Request) -> _Population:
    frame: Table = request["frame"]
    rows, columns = frame.labels(request["rows"]), frame.labels(request["columns"])
    shape = len(rows.names), len(columns.names)
    check_shape(*shape)
    cell = rows.codes * shape[1] + columns.codes
    counts = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
    study = frame.numbers(request["study"]) if "study" in request else None
    return _Population(counts, rows.names, columns.names, (cell, rows.codes, columns.codes), study)


def _check_list(wanted: int, cells: int) -> None:
    if wanted * cells > MAX_LISTED_ENTRIES:
        raise TooLargeError(
            f"{wanted:,} matrices of {cells:,} cells are past the limit of {MAX_LISTED_ENTRIES:,} entries. "
            f"Lower `list` to {MAX_LISTED_ENTRIES // cells:,}.",
            field="list",
        )


def _limits(request: Request, noun: str, labels: list[str]) -> Limits | None:
    given: Limits | dict[str, list[int]] | None = request.get(f"{noun}_limits")
    if not isinstance(given, dict):
        return given
    if unknown := sorted(given.keys() - set(labels)):
        raise InvalidDataError(
            f"`{noun}_limits` names {unknown[0]!r}, but column {request[f'{noun}s']!r} has no such label. "
            f"Use one of {name_first([repr(label) for label in labels])}.",
            field=f"{noun}_limits",
        )
    return [given.get(label) for label in labels]


def _describe(
    design: two_way.Design, key: Ints | None, study: Floats | None, request: Request, context: Context
) -> Result:
    """One design. `key` sorts the rows of the frame by its cells."""
    context.pass_on(design.notices)
    result: Result = {
        "count": str(design.count),
        "inclusion": design.inclusion,
        "matrix": design.matrix,
        "checks": {
            name: {"value": check.value, "expected": check.expected, "passed": check.passed}
            for name, check in design.checks.items()
        },
        "tables": {"joint": _joint_table(design)},
    }
    if key is None:
        result["tables"]["units"] = _units_table(design)
        return result
    context.progress(0.95, "Drawing the sample")
    order = np.argsort(key.astype(np.int16), kind="stable")  # A radix sort: linear in the frame.
    result["tables"]["sample"], result["design"] = _sample(design, order[design.units], request, context)
    if study is not None:
        assessment = two_way.assess(design, study[order])
        context.pass_on(assessment.notices)
        result |= _study_fields(assessment, study.size)
    return result


def _cell_of_units(design: two_way.Design) -> Ints:
    return np.repeat(np.arange(len(design.cells)), design.matrix[design.sizes > 0])


def _joint_table(design: two_way.Design) -> Table:
    cell, other = (Labels(index.ravel(), list(design.cells)) for index in np.indices(design.joint.shape))
    return Table.of({"cell": cell, "other_cell": other, "probability": design.joint.ravel()})


def _units_table(design: two_way.Design) -> Table:
    size, cell = design.sizes[design.sizes > 0], _cell_of_units(design)
    unit = design.units - (size.cumsum() - size)[cell] + 1
    return Table.of({"cell": Labels(cell, list(design.cells)), "unit": unit})


def _sample(design: two_way.Design, rows: Ints, request: Request, context: Context) -> tuple[Table, Result]:
    filled, ascending = design.sizes > 0, np.argsort(rows)
    cell, inclusion = _cell_of_units(design)[ascending], design.inclusion[filled]
    cells = Cells(cell, design.cells, design.sizes[filled], inclusion, design.joint)
    inputs = [request[name] for name in ("rows", "columns", "study") if name in request]
    drawn = with_kept_columns(Design.of_cells(request["seed"], rows[ascending], cells), inputs, context)
    return sample_table(request["frame"], drawn, inclusion[cell], context, inputs), design_document(drawn)


def _study_fields(assessment: two_way.Assessment, population: int) -> Result:
    return {
        "total": assessment.total,
        "estimated_total": assessment.estimate,
        "variance": assessment.variance,
        "variance_estimate": assessment.variance_estimate,
        "design_effect": assessment.design_effect,
        "bias": assessment.bias,
        "mean": assessment.total / population,
        "estimated_mean": assessment.estimate / population,
        "mean_variance": assessment.variance / population**2,
        "mean_variance_estimate": assessment.variance_estimate / population**2,
    }
