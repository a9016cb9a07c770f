"""The clock and the progress callback that a solver consults between bounded chunks of work."""

import math
import time
from collections.abc import Callable

from optistrat._results import Notice

Progress = Callable[[float, str], None]
"""Receives the fraction done and a message. It stops the computation by raising."""


class Watch:
    def __init__(self, time_limit: float = math.inf, progress: Progress | None = None) -> None:
        self.time_limit = time_limit
        self._deadline = time.monotonic() + time_limit
        self._progress = progress

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def report(self, fraction: float, message: str) -> None:
        if self._progress is not None:
            self._progress(fraction, message)

    def cut_short(self) -> Notice:
        """The warning of a search that the clock stopped. The service never caches such a result."""
        return Notice(
            "time_limit",
            f"The search stopped at its time limit of {self.time_limit:g} s with the best design so far. "
            "Raise time_limit to narrow the gap.",
        )
