"""On Linux, even a SIGKILL of a parent leaves no child behind."""

import ctypes
import sys

_SET_PARENT_DEATH_SIGNAL = 1
# Looked up beforehand: between a fork and an exec it is not safe to load a library.
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def die_with_parent(death_signal: int) -> None:
    if _prctl is not None:
        _prctl(_SET_PARENT_DEATH_SIGNAL, int(death_signal))
