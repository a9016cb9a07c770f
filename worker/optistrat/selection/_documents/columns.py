"""Typed values out of a design document, as leniently as other programs' JSON demands and no more.

R's jsonlite writes a one-element array as a scalar or a scalar as a one-element array, and any program
may write 2 as 2.0.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import OptistratError

LARGEST = 1e150
SMALLEST_SIZE, LARGEST_SIZE = 1e-51, 1e60


def require(holds: Any, fault: str) -> None:
    if not np.all(holds):
        raise OptistratError(
            f"The design document is damaged: {fault}. Use it exactly as the draw returned it "
            "(in R, write it with digits = NA), or repeat the draw with its seed.",
            field="design",
        )


class Columns:
    """One object of the document. `length` is the number of entries in each of its columns."""

    def __init__(self, data: Any, key: str, prefix: str = "") -> None:
        require(isinstance(data, dict), f"{prefix.rstrip('.')} is missing or not an object")
        self._data, self._prefix = data, prefix
        self.length = len(self._items(key))
        require(self.length, f"{prefix}{key} is empty")

    def __contains__(self, name: str) -> bool:
        return name in self._data

    def part(self, name: str, key: str) -> "Columns":
        return Columns(self._data.get(name), key, f"{self._prefix}{name}.")

    def by(self, key: str) -> "Columns":
        """The same object, for its columns that are as long as `key`."""
        return Columns(self._data, key, self._prefix)

    def numbers(
        self, name: str, low: float = 0, high: float = LARGEST, *, default: float | None = None
    ) -> Floats:
        if default is not None and name not in self:
            return np.full(self.length, float(default))
        return self._checked(name, self._items(name), self.length, low, high)

    def counts(self, name: str, low: int = 0, high: int = 2**53, *, default: int | None = None) -> Ints:
        values = self.numbers(name, low, high, default=default)
        require(values == np.rint(values), f"{self._prefix}{name} must hold whole numbers")
        return values.astype(np.int64)

    def count(self, name: str, low: int = 0, high: int = 2**53) -> int:
        single = self.by(name)
        require(single.length == 1, f"{self._prefix}{name} must be one number")
        return int(single.counts(name, low, high)[0])

    def matrix(self, name: str) -> Floats:
        """A square matrix of probabilities."""
        rows = [_listed(row) for row in self._items(name)]
        require(len(rows) == self.length, f"{name} must have {self.length} rows")
        return np.array([self._checked(name, row, self.length, 0, 1 + 1e-9) for row in rows])

    def labels(self, name: str) -> tuple[str, ...]:
        items = self._items(name)
        valid = len(items) == self.length and all(isinstance(item, str) for item in items)
        require(valid, f"{self._prefix}{name} must hold {self.length} texts")
        return tuple(items)

    def choice(self, name: str, choices: Collection[Any]) -> Any:
        items = self._items(name)
        listed = ", ".join(str(choice).lower() for choice in choices)
        require(len(items) == 1 and items[0] in choices, f"{self._prefix}{name} must be one of {listed}")
        return items[0]

    def _items(self, name: str) -> list[Any]:
        require(name in self, f"{self._prefix}{name} is missing")
        return _listed(self._data[name])

    def _checked(self, name: str, items: list[Any], length: int, low: float, high: float) -> Floats:
        name = self._prefix + name
        require(len(items) == length, f"{name} has {len(items)} entries where {length} belong")
        require(set(map(type, items)) <= {int, float}, f"{name} must hold numbers")
        # Python compares first, since a JSON integer can be too long for a float.
        require(all(low <= item <= high for item in items), f"{name} must lie between {low:g} and {high:g}")
        return np.array(items, np.float64)


def _listed(value: Any) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    if list not in set(map(type, items)):
        return items
    return [item[0] if isinstance(item, list) and len(item) == 1 else item for item in items]
