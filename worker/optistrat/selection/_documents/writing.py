"""Writing the design document.

It is made to survive other programs' JSON: columns in place of objects keyed by label, no nulls, and
nothing that hangs on the sixteenth digit.
"""

from typing import Any

import numpy as np

from optistrat.selection._design import Cells, Design, Reserve, Strata
from optistrat.selection._methods import METHODS


def design_document(design: Design) -> dict[str, Any]:
    """The design as plain JSON data, which `read_design` turns back into it.

    Parameters
    ----------
    design : Design
        From `draw_sample` or `read_design`.

    Returns
    -------
    dict
        Of format 1 if the first release can estimate from it, and otherwise of format 2.

    References
    ----------
    docs/selection.md lists its entries.

    Examples
    --------
    >>> from optistrat.selection import draw_sample, plan_sample
    >>> design_document(draw_sample(plan_sample(10, 2), seed=1))["weights"]
    [5.0, 5.0]
    """
    document = {
        "format": design.format,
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
    document |= _rows(design) | {"strata": _strata(design.strata)}
    if design.has_offsets:
        document["offset"] = design.offset.tolist()
        document["strata"]["offset"] = design.strata.offset.tolist()
    if (parent := design.parent) is not None:
        document["parent"] = design_document(parent.design)
        document["strata"]["parent"] = parent.row.tolist()
        document["same_frame"] = parent.same_frame
    if (reserve := design.reserve) is not None and reserve.within is not None:
        document["reserve"] = {"units": (reserve.rows + 1).tolist(), "cluster": reserve.unit.tolist()}
        document["reserve"] |= _unless_default(share=(reserve.share, 1)) | {"strata": _strata(reserve.within)}
    elif reserve is not None:
        document["reserve"] = {"units": (reserve.rows + 1).tolist()} | _rows(reserve)
        document["reserve"] |= _unless_default(offset=(reserve.offset, 0))
        document["strata"]["unranked_size"] = reserve.undrawn_size.tolist()
    METHODS[design.method].write(design, document)
    return document


def _rows(sample: Design | Reserve) -> dict[str, Any]:
    units = sample.units
    drawn = {"stratum": units.stratum.tolist()} | _unless_default(
        size=(units.size, 1),
        hits=(units.hits, 1),
        certain=(units.certain.astype(np.int64), 0),
        order=(units.order, 0),
    )
    own = np.arange(sample.rows.size)
    return _unless_default(cluster=(sample.unit, own), share=(sample.share, 1)) | {"drawn": drawn}


def _strata(strata: Strata) -> dict[str, Any]:
    return {
        "label": list(strata.label),
        "N": strata.count.tolist(),
        "n": strata.n.tolist(),
        "undrawn_size": strata.undrawn_size.tolist(),
        "elements": strata.elements.tolist(),
    }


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
