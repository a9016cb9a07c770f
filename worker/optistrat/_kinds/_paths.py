"""Fields of a request by their dotted path, such as `designs.0.n`."""

import copy
from collections.abc import Mapping
from typing import Any


def with_fields(request: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `request` with each value put at its path."""
    request = dict(request)
    for path, value in values.items():
        *outer, last = (int(step) if step.isdecimal() else step for step in path.split("."))
        holder: Any = request
        for step in outer:
            holder[step] = copy.copy(holder[step])
            holder = holder[step]
        holder[last] = value
    return request
