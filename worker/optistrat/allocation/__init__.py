"""The best whole-number sample sizes for given strata."""

import importlib
from typing import TYPE_CHECKING, Any

from optistrat.allocation._inputs import Estimate, Strata
from optistrat.allocation._results import (
    Allocation,
    ComparedRule,
    EstimateResult,
    GroupResult,
    TwoPhaseAllocation,
)

if TYPE_CHECKING:
    from optistrat.allocation._allocate import allocate
    from optistrat.allocation._two_phase import allocate_two_phase

__all__ = [
    "Allocation",
    "ComparedRule",
    "Estimate",
    "EstimateResult",
    "GroupResult",
    "Strata",
    "TwoPhaseAllocation",
    "allocate",
    "allocate_two_phase",
]
_SOLVERS = {"allocate": "_allocate", "allocate_two_phase": "_two_phase"}


def __getattr__(name: str) -> Any:
    """The solvers load on first use: the API reads `_options`, and must load neither numba nor scipy."""
    if name not in _SOLVERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_SOLVERS[name]}"), name)


def __dir__() -> list[str]:
    return __all__
