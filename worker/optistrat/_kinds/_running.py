"""From a checked request to its result."""

import copy
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from optistrat._dominance import dominant_unit
from optistrat._kinds import kind_named, part_of
from optistrat._kinds._context import Context, Request, Result
from optistrat._results import Notice
from optistrat._tables import Column, Table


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
    dominant: dict[str, Notice | None] = {}
    watched = _Watched(_checking_for_dominant_units(request, dominant))
    result = part_of(kind, "run").run(watched, context)
    result.setdefault("tables", {})
    context.pass_on([notice for notice in dominant.values() if notice][:1])
    declared = kind_named(kind).request._declared_fields
    for name in sorted(watched.unread - {"seed", "time_limit"}):
        if request[name] != declared[name].load_default:
            context.warn("option_ignored", f"`{name}` has no effect on this request. Leave it out.")
    plain: Result = _plain(result | {"warnings": [asdict(notice) for notice in context.notices]})
    return plain


def _checking_for_dominant_units(request: Request, found: dict[str, Notice | None]) -> Request:
    """The request with a frame whose variables are checked as the run loads them, which saves a load."""
    if (frame := request.get("frame")) is None:
        return request
    named = [request.get(field) for field in ("by", "size", "study")]
    named += [estimate.get("variable") for estimate in request.get("estimates", ())]
    names = {frame.find(name) for one in named for name in (one if isinstance(one, list) else [one]) if name}

    def checking(column: Column) -> Column:
        def load() -> pl.DataFrame:
            cells, name = column.load(), column.info.name
            if column.info.type == "number" and name not in found:
                found[name] = dominant_unit(cells["value"].to_numpy(), name)
            return cells

        twin = copy.copy(column)  # A column of the caller's own data frame must stay one.
        vars(twin)["load"] = load
        return twin

    columns = (checking(column) if name in names else column for name, column in frame.columns.items())
    return request | {"frame": Table(columns, frame.rows, notes=frame.notes, field=frame.field)}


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
