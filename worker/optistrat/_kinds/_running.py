"""From a checked request to its result."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from optistrat._kinds import kind_named, part_of
from optistrat._kinds._context import Context, Request, Result

_ABOUT_HALF = 0.05
_FEWEST_TO_JUDGE, _FEW = 6, 20


class _Watched(dict[str, Any]):
    """A request that notes which of its fields are read."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.unread = set(request)

    def __getitem__(self, name: str) -> Any:
        self.unread.discard(name)
        return super().__getitem__(name)

    def __iter__(self) -> Iterator[str]:
        self.unread.clear()
        return super().__iter__()

    def get(self, name: str, default: Any = None) -> Any:
        self.unread.discard(name)
        return super().get(name, default)

    def items(self) -> Any:
        self.unread.clear()
        return super().items()


def run_kind(kind: str, request: Request, context: Context) -> Result:
    """The result as JSON's own types, but for the `Table` in each entry of `tables`."""
    watched = _Watched(request)
    result = part_of(kind, "run").run(watched, context)
    result.setdefault("tables", {})
    _warn_of_giants(request, context)
    declared = kind_named(kind).request._declared_fields
    for name in sorted(watched.unread - {"seed", "time_limit"}):
        if request[name] != declared[name].load_default:
            context.warn("option_ignored", f"`{name}` has no effect on this request. Leave it out.")
    plain: Result = _plain(result | {"warnings": [asdict(notice) for notice in context.notices]})
    return plain


def _warn_of_giants(request: Request, context: Context) -> None:
    """A row of totals holds half of each variable, and would be taken with certainty."""
    frame, named = request.get("frame"), [request.get(field) for field in ("by", "size", "study")]
    if frame is None or frame.rows < _FEWEST_TO_JUDGE:
        return
    # Among few units, a real one often comes near half by chance.
    near = _ABOUT_HALF / 2 if frame.rows < _FEW else _ABOUT_HALF
    named += [estimate.get("variable") for estimate in request.get("estimates", ())]
    names = (name for one in named for name in (one if isinstance(one, list) else [one]))
    for name in dict.fromkeys(name for name in names if name and frame.find(name)):
        if frame.column(name).info.type != "number":
            continue
        values = frame.column(name).load()["value"]
        largest, total = values.max() or 0, values.cast(pl.Float64).sum()
        if (
            total > 0
            and abs(largest / total - 0.5) <= near
            and values.min() >= 0
            and (values == largest).sum() == 1
        ):
            context.warn(
                "dominant_unit",
                f"Row {values.arg_max() + 1} holds {100 * largest / total:.0f} % of column {name!r}, as a "
                "row of totals would. If it is no unit, remove it from the frame.",
            )
            return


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
