"""A column's histogram, so that a browser gets bins and not rows."""

import math
from typing import Any

import numpy as np
from flask import g
from flask_smorest import Blueprint

from optistrat import OptistratError
from optistrat._arrays import Floats
from optistrat_service.backend import backend
from optistrat_service.schemas.histograms import HistogramQuerySchema, HistogramSchema

blueprint = Blueprint("histograms", __name__, url_prefix="/v1/tables", description="A column in bins")

_LONG_TAIL = 10
"""A column is skewed if its largest value is over so many times the median of its positive values."""
_FEW_NEGATIVE = 0.01


@blueprint.route("/<table_id>/histogram")
@blueprint.arguments(HistogramQuerySchema, location="query", unknown="raise")
@blueprint.response(200, HistogramSchema)
def histogram(query: dict[str, Any], table_id: str) -> dict[str, Any]:
    """Count a column's values in bins"""
    shared = backend()
    table = shared.store.tables.open(g.owner, shared.store.tables.get(g.owner, table_id))
    try:
        name = table.column(query["column"]).info.name
        table.require_numbers(name)
    except OptistratError as error:
        error.field = "column"
        raise
    with shared.transfer_slot(), shared.file_slot(table.rows):
        return {"column": name} | _binned(table.numbers(name, blanks=True), query["bins"], query["scale"])


def _binned(cells: Floats, bins: int, scale: str) -> dict[str, Any]:
    values = cells[np.isfinite(cells)]
    if scale == "auto":
        scale = "log" if _is_skewed(values) else "linear"
    shown = values[values > 0] if scale == "log" else values
    edges = _edges(shown, bins, scale) if shown.size else np.empty(0)
    return {
        "scale": scale,
        "edges": edges.tolist(),
        "counts": np.histogram(shown, edges)[0].tolist() if shown.size else [],
        "missing": cells.size - values.size,
        "off_scale": values.size - shown.size,
    }


def _is_skewed(values: Floats) -> bool:
    positive = values[values > 0]
    if not positive.size or np.mean(values < 0) > _FEW_NEGATIVE:
        return False
    median, high = np.quantile(positive, [0.5, 1], method="lower").tolist()
    return bool(high > _LONG_TAIL * median)


def _edges(values: Floats, bins: int, scale: str) -> Floats:
    low, high = float(values.min()), float(values.max())
    if low == high:
        return np.array([low, high])
    if scale == "log":
        inner = np.exp(np.linspace(math.log(low), math.log(high), bins + 1)[1:-1].clip(max=709))
    elif max(-low, high) < 2**50 and np.array_equal(values, np.round(values)):
        # Each bin spans equally many whole numbers, or the bars would show a comb that the data lack.
        width = math.ceil((high - low + 1) / bins)
        return low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1.0)
    else:
        # Quartered, since high - low can overflow.
        inner = 4 * np.linspace(low / 4, high / 4, bins + 1)[1:-1]
    return np.unique(np.r_[low, inner.clip(low, high), high])
