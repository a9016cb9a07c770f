"""The thread beside a computation: it renews the lease, and enforces cancellation and limits."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import Self

import psutil
from redis import RedisError

from optistrat._limits import MIB, Limits
from optistrat_worker.logs import log
from optistrat_worker.problems import Problem, problem
from optistrat_worker.store import Attempt, Store

BEAT_SECONDS = 0.1
GRACE_SECONDS = 1.0


class Stopped(BaseException):
    """Unwinds a computation that is no longer wanted. No `except Exception` on the way can swallow it."""


class Guard:
    """`give_up` is asked at each beat whether to drop the attempt and leave the job to another."""

    def __init__(self, store: Store, attempt: Attempt, limits: Limits, give_up: Callable[[], bool]) -> None:
        self._store, self._attempt, self._limits, self._give_up = store, attempt, limits, give_up
        self._started = time.monotonic()
        self._progress = (0.0, "Starting")
        self._stopped = False
        self._done = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._done.set()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def progress(self, fraction: float, message: str) -> None:
        if self._stopped:
            raise Stopped
        self._progress = (min(1.0, max(self._progress[0], float(fraction))), message)

    def _watch(self) -> None:
        while not self._done.wait(BEAT_SECONDS):
            # While Redis is away the computation goes on; the sweeper allows for that.
            with contextlib.suppress(RedisError):
                if self._must_stop():
                    self._stop()
                    return

    def _must_stop(self) -> bool:
        if breach := self._breach():
            self._store.work.fail(self._attempt, breach, self.seconds)
            return True
        return self._give_up() or not self._store.work.beat(self._attempt, *self._progress)

    def _breach(self) -> Problem | None:
        if psutil.Process().memory_info().rss > self._limits.job_memory_bytes:
            return out_of_memory(self._limits)
        if self.seconds > self._limits.run_seconds:
            limit = f"The job ran past this service's limit of {self._limits.run_seconds} s."
            return problem("time_limit", f"{limit} Set a smaller time_limit, or make the problem smaller.")
        return None

    def _stop(self) -> None:
        self._stopped = True
        if not self._done.wait(GRACE_SECONDS):
            # Nothing interrupts compiled code. The process is replaced, and its job is already settled.
            log("process ended to stop its job", job_id=self._attempt.job_id)
            os._exit(1)


def out_of_memory(limits: Limits) -> Problem:
    return problem(
        "too_large",
        f"The job needs more than the {limits.job_memory_bytes // MIB} MiB of memory that one job may use. "
        "Make the problem smaller, or ask the operator to raise OPTISTRAT_MAX_JOB_MEMORY_BYTES.",
    )
