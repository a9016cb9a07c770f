"""Sample surveys, from a frame to a sample to an estimate.

The functions here take tables: a pandas or polars frame, or the path of a file.

    plan = optistrat.stratify(firms, by="turnover", strata=6, n=300)
    draw = plan.select(seed=1)
    draw.estimate(filled_in, variables=["sales"])

The numerical core, which takes arrays, lies in `optistrat.boundaries`, `.allocation`, `.two_way`,
`.selection`, `.balancing`, `.estimation` and `.evaluation`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from optistrat._errors import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat._results import Notice, Optimality

if TYPE_CHECKING:
    from optistrat._kinds.allocate.function import allocate
    from optistrat._kinds.allocate_two_phase.function import allocate_two_phase
    from optistrat._kinds.balance.function import balance
    from optistrat._kinds.compare_strata.function import compare_strata
    from optistrat._kinds.estimate.function import estimate
    from optistrat._kinds.evaluate.function import evaluate
    from optistrat._kinds.select.function import select
    from optistrat._kinds.stratify.function import stratify
    from optistrat._kinds.stratify_distribution.function import stratify_distribution
    from optistrat._kinds.two_way.function import select_two_way
    from optistrat._library._read_table import read_table
    from optistrat._library.result import Result

__version__ = "0.2.0"

__all__ = [
    "InfeasibleError",
    "InvalidDataError",
    "Notice",
    "Optimality",
    "OptistratError",
    "OptistratWarning",
    "Result",
    "TooLargeError",
    "allocate",
    "allocate_two_phase",
    "balance",
    "compare_strata",
    "estimate",
    "evaluate",
    "read_table",
    "select",
    "select_two_way",
    "stratify",
    "stratify_distribution",
]

_HOMES = {
    "Result": "_library.result",
    "read_table": "_library._read_table",
    "select_two_way": "_kinds.two_way.function",
}


class OptistratWarning(UserWarning):
    """A result's warning, or a guess made in reading a file. `code` is stable; the text is for people."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Loaded on first use, so that the core loads no polars, and the API neither numba nor scipy."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = importlib.import_module(f"{__name__}.{_HOMES.get(name, f'_kinds.{name}.function')}")
        return getattr(home, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
