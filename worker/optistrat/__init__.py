"""The numerical core of optistrat: arrays in, frozen dataclasses out.

The methods live in `optistrat.boundaries`, `.allocation`, `.two_way`, `.selection`, `.balancing`,
`.estimation` and `.evaluation`. This package imports none of them, so that the API process can use
the errors without loading numba or scipy.
"""

from optistrat._errors import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat._results import Notice, Optimality

__version__ = "0.1.0"

__all__ = ["InfeasibleError", "InvalidDataError", "Notice", "Optimality", "OptistratError", "TooLargeError"]
