"""The clock and the progress callback that a solver consults between bounded chunks of work."""

import math
import threading
import time
from collections.abc import Callable

from optistrat._results import Notice

Progress = Callable[[float, str], None]
"""Receives the fraction done and a message. It stops the computation by raising."""
Tick = Callable[[], None]
"""Called between bounded chunks of work. It stops the computation by raising."""


class _Clock:
    """Stands still while a kernel compiles, so that a first call gets the answer of a later one."""

    def __init__(self) -> None:
        self.on_compile: Callable[[], None] = lambda: None
        self._lock = threading.Lock()
        self._depth, self._paused_at, self._lost = 0, 0.0, 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._depth else time.monotonic()) - self._lost

    def pause(self) -> None:
        self.on_compile()
        with self._lock:
            if not self._depth:
                self._paused_at = time.monotonic()
            self._depth += 1

    def resume(self) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._lost += time.monotonic() - self._paused_at


CLOCK = _Clock()


class Watch:
    def __init__(self, time_limit: float = math.inf, progress: Progress | None = None) -> None:
        self.time_limit = time_limit
        self._deadline = CLOCK.now() + time_limit
        self._progress = progress

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - CLOCK.now())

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
            "Raise `time_limit` to narrow the gap.",
        )
