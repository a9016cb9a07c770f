"""What callers may pass, and what they get."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol


class DataFrame(Protocol):
    """A frame or series of pandas or polars."""

    @property
    def shape(self) -> Any: ...


PathLike = str | os.PathLike[str]
TableLike = PathLike | DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]
Document = PathLike | Mapping[str, Any]
Result = dict[str, Any]
OnProgress = Callable[[float, str], None]

DEFAULT_TIMEOUT = 7_200.0
