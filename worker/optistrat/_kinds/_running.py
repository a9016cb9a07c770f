"""From a checked request to its result."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from optistrat._kinds import part_of
from optistrat._kinds._context import Context, Request, Result


def run_kind(kind: str, request: Request, context: Context) -> Result:
    """The result as JSON's own types, but for the `Table` in each entry of `tables`."""
    result = part_of(kind, "run").run(request, context)
    result.setdefault("tables", {})
    plain: Result = _plain(result | {"warnings": [asdict(notice) for notice in context.notices]})
    return plain


def _plain(value: Any) -> Any:
    """With null for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
