"""Threads that share out the domains, under one clock."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from optistrat._watch import Watch

Item = TypeVar("Item")
Done = TypeVar("Done")

_PAUSE = 0.05


class Crew:
    """Only the thread that made the crew reports progress, since a cancel is raised from that call."""

    def __init__(self, watch: Watch, threads: int) -> None:
        self.watch, self._threads = watch, threads
        self.ran_out = self._cancelled = self._busy = False
        self._pool: ThreadPoolExecutor | None = None
        self._owner = threading.get_ident()
        self._stage, self._fraction = (0.0, 0.0, ""), 0.0

    def begin(self, start: float, end: float, message: str) -> None:
        """The next `map` takes the progress from `start` to `end`."""
        self._stage = start, end, message
        self._report()

    def halted(self) -> bool:
        """Ask only when there is work left that a yes will stop."""
        self._report()
        if self.watch.expired:
            self.ran_out = True
        return self.ran_out or self._cancelled

    def map(self, work: Callable[[Item], Done], items: Sequence[Item]) -> list[Done]:
        """Only the outermost call with several items starts threads, and counts as progress."""
        if self._pool:
            return self._with_help(self._pool, work, items)
        if self._busy or len(items) < 2:
            return [work(item) for item in items]
        self._busy = True
        try:
            return self._in_threads(work, items) if self._threads > 1 else self._in_turn(work, items)
        finally:
            self._busy, self._pool = False, None

    @staticmethod
    def _with_help(
        pool: ThreadPoolExecutor, work: Callable[[Item], Done], items: Sequence[Item]
    ) -> list[Done]:
        """A thread that has no domain left takes over items, so that one large domain keeps all busy."""
        offers = [pool.submit(work, item) for item in items[1:]]
        done = [work(item) for item in items[:1]]
        for offer, item in zip(offers, items[1:], strict=True):
            done.append(work(item) if offer.cancel() else offer.result())
        return done

    def _in_turn(self, work: Callable[[Item], Done], items: Sequence[Item]) -> list[Done]:
        results = []
        for item in items:
            results.append(work(item))
            self._report(len(results) / len(items))
        return results

    def _in_threads(self, work: Callable[[Item], Done], items: Sequence[Item]) -> list[Done]:
        with ThreadPoolExecutor(self._threads) as pool:
            self._pool = pool
            futures = [pool.submit(work, item) for item in items]
            try:
                waiting = set(futures)
                while waiting:
                    done, waiting = wait(waiting, _PAUSE, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    self._report(1 - len(waiting) / len(items))
            except BaseException:
                self._cancelled = True
                pool.shutdown(cancel_futures=True)
                raise
        return [future.result() for future in futures]

    def _report(self, done: float = 0.0) -> None:
        if threading.get_ident() == self._owner:
            start, end, message = self._stage
            self._fraction = max(self._fraction, start + done * (end - start))
            self.watch.report(self._fraction, message)
