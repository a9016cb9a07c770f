"""Writing the design document. docs/selection.md describes format 1, which never changes.

It is made to survive other programs' JSON: columns in place of objects keyed by label, no nulls, and
nothing that hangs on the sixteenth digit.
"""

from typing import Any

import numpy as np

from optistrat.selection._design import Cells, Design
from optistrat.selection._methods import RATIO

FORMAT = 1


def design_document(design: Design) -> dict[str, Any]:
    """The design as plain JSON data, which `read_design` turns back into it.

    >>> from optistrat.selection import draw_sample, plan_sample
    >>> design_document(draw_sample(plan_sample(10, 2), seed=1))["weights"]
    [5.0, 5.0]
    """
    document = {
        "format": FORMAT,
        "method": design.method,
        "seed": design.seed,
        "population": design.population,
        "units": (design.rows + 1).tolist(),
        "weights": design.weights.tolist(),
    }
    if design.kept_columns:
        document["kept_columns"] = list(design.kept_columns)
    if design.cells is not None:
        return document | _cells(design.cells)
    document |= _unless_default(cluster=(design.unit, np.arange(design.rows.size)), share=(design.share, 1))
    document |= {"drawn": _drawn(design), "strata": _strata(design)}
    if design.has_offsets:
        document["offset"] = design.offset.tolist()
        document["strata"]["offset"] = design.strata.offset.tolist()
    if design.method in RATIO:
        document |= {"ratio": design.ratio, "nested": design.nested}
    return document


def _drawn(design: Design) -> dict[str, Any]:
    units = design.units
    return {"stratum": units.stratum.tolist()} | _unless_default(
        size=(units.size, 1),
        hits=(units.hits, 1),
        certain=(units.certain.astype(np.int64), 0),
        order=(units.order, 0),
    )


def _strata(design: Design) -> dict[str, Any]:
    strata = design.strata
    columns: dict[str, Any] = {
        "label": list(strata.label),
        "N": strata.count.tolist(),
        "n": strata.n.tolist(),
        "undrawn_size": strata.undrawn_size.tolist(),
        "elements": strata.elements.tolist(),
    }
    if strata.first_phase is not None and strata.first_phase_size is not None:
        columns["first_phase"] = strata.first_phase.tolist()
        columns["first_phase_size"] = strata.first_phase_size.tolist()
    if any(counts.size for counts in design.undrawn_counts):
        columns["undrawn_count_length"] = [counts.size for counts in design.undrawn_counts]
        columns["undrawn_count"] = np.concatenate(design.undrawn_counts).tolist()
    return columns


def _cells(cells: Cells) -> dict[str, Any]:
    return {
        "cell": cells.of_unit.tolist(),
        "cells": list(cells.label),
        "cell_sizes": cells.count.tolist(),
        "inclusion": cells.inclusion.tolist(),
        "joint": cells.joint.tolist(),
    }


def _unless_default(**columns: tuple[Any, Any]) -> dict[str, Any]:
    return {name: values.tolist() for name, (values, default) in columns.items() if (values != default).any()}
