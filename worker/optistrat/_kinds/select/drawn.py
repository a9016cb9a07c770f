"""The sample table and the design document that every drawing job returns."""

from collections.abc import Collection
from dataclasses import replace

from optistrat import OptistratError
from optistrat._arrays import Floats, Ints
from optistrat._kinds._context import Context
from optistrat._tables import Labels, Table
from optistrat.selection import Design

_OURS = (
    "sample_unit",
    "sample_stratum",
    "sample_stratum_size",
    "sample_probability",
    "sample_hits",
    "sample_weight",
)


def with_kept_columns(design: Design, inputs: Collection[str], context: Context) -> Design:
    """Note the columns that would describe the draw, had the request not named them as input."""
    design = replace(design, kept_columns=tuple(name for name in _OURS if name in inputs))
    if design.row_column in inputs:
        raise OptistratError(
            "The sample needs sample_unit or sample_row for its own row numbers, but the request uses "
            "both as input. Rename one of them in the frame.",
            field="frame",
        )
    if design.kept_columns:
        context.warn(
            "column_kept",
            f"The request uses {', '.join(design.kept_columns)} as input, so the sample keeps the frame's "
            f"values there, which do not describe this draw. Its rows are numbered in {design.row_column}.",
        )
    return design


def sample_table(
    frame: Table, design: Design, probability: Floats, context: Context, inputs: Collection[str]
) -> Table:
    """`probability` has an entry for each row drawn."""
    labels, sizes = strata_of_rows(design)
    return context.add_columns(
        frame.take(design.rows),
        {
            design.row_column: design.rows + 1,
            "sample_stratum": labels,
            "sample_stratum_size": sizes,
            "sample_probability": probability,
            "sample_hits": design.units.hits[design.unit],
            "sample_weight": design.weights,
        },
        inputs=inputs,
    )


def strata_of_rows(design: Design) -> tuple[Labels, Ints]:
    """The label and the size of each drawn row's stratum, which under `two-way` is its cell."""
    strata = design.cells or design.strata
    codes = design.cells.of_unit if design.cells else design.units.stratum[design.unit]
    return Labels(codes, list(strata.label)), strata.count[codes]
