"""The sample table and the design document that every drawing job returns."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from optistrat import OptistratError
from optistrat._arrays import Floats, Ints
from optistrat._kinds._context import Context
from optistrat._tables import Labels, Table
from optistrat._tables.model import Values
from optistrat.selection import Design
from optistrat.selection._design import Reserve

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
    columns = _columns(design, design, probability, design.weights)
    return context.add_columns(frame.take(design.rows), columns, inputs=inputs)


def reserve_table(frame: Table, design: Design, reserve: Reserve, inputs: Collection[str]) -> Table:
    """In the order of release, and with the sample's columns. Weights depend on how many are released."""
    blank = np.full(reserve.rows.size, np.nan)
    table = frame.take(reserve.rows).with_columns(
        {
            name: values
            for name, values in _columns(design, reserve, blank, blank).items()
            if name not in inputs
        }
    )
    return table.take(np.lexsort((reserve.units.order[reserve.unit], reserve.units.stratum[reserve.unit])))


def _columns(
    design: Design, part: Design | Reserve, probability: Floats, weight: Floats
) -> dict[str, Values]:
    labels, sizes = strata_of_rows(design, part)
    columns: dict[str, Values] = {
        design.row_column: part.rows + 1,
        "sample_stratum": labels,
        "sample_stratum_size": sizes,
        "sample_probability": probability,
        "sample_hits": _hits(design, part),
        "sample_weight": weight,
    }
    return columns if design.reserve is None else columns | {"sample_rank": part.units.order[part.unit]}


def written_numbers(design: Design, rows: Ints) -> dict[str, Floats]:
    """What the draw wrote for these rows of the frame, to check a returned sample by; NaN for a blank.

    Labels are no evidence: spreadsheets turn them into dates.
    """
    parts: list[Design | Reserve] = [design] if design.reserve is None else [design, design.reserve]
    listed = np.concatenate([part.rows for part in parts])
    order = np.argsort(listed)
    position = order[np.searchsorted(listed, rows, sorter=order)]
    columns: dict[str, list[Any]] = {
        "sample_stratum_size": [strata_of_rows(design, part)[1] for part in parts],
        "sample_hits": [_hits(design, part) for part in parts],
        "sample_weight": [design.weights, np.full(listed.size - design.rows.size, np.nan)],
    }
    return {name: np.concatenate(values, dtype=np.float64)[position] for name, values in columns.items()}


def strata_of_rows(design: Design, part: Design | Reserve | None = None) -> tuple[Labels, Ints]:
    """The label and the size of the stratum of each row drawn, or of each in `part`.

    Under `two-way` that is its cell, and under `take` its cluster's stratum.
    """
    if design.cells is not None:
        return Labels(design.cells.of_unit, list(design.cells.label)), design.cells.count[
            design.cells.of_unit
        ]
    stage, unit = _as_requested(design, part or design)
    codes, strata = stage.units.stratum[unit], requested_stage(design).strata
    return Labels(codes, list(strata.label)), strata.count[codes]


def requested_stage(design: Design) -> Design:
    """The stage whose units `n` counts."""
    return design.parent.design if design.parent is not None and design.parent.same_frame else design


def _as_requested(design: Design, part: Design | Reserve) -> tuple[Design | Reserve, Ints]:
    """What holds the units that `n` counts, and each row's unit there."""
    stage = requested_stage(design)
    if stage is design or design.parent is None or isinstance(part, Reserve):
        return part, part.unit
    return stage, stage.unit[design.parent.row[part.units.stratum[part.unit]]]


def _hits(design: Design, part: Design | Reserve) -> Ints:
    stage, unit = _as_requested(design, part)
    return stage.units.hits[unit]
