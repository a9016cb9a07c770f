"""The threads beside a computation. One renews the lease; one enforces the limits, and needs no Redis."""

import contextlib
import json
import os
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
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
        self._computing_since: float | None = None
        self._progress = (0.0, "Starting")
        self._stopped = False
        self._done = threading.Event()
        self.breach: Problem | None = None
        """The limit for which the computation was stopped."""

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._done.set()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def start_clock(self) -> None:
        """The limit on time counts from here."""
        self._computing_since = time.monotonic()

    def progress(self, fraction: float, message: str) -> None:
        if self._stopped:
            raise Stopped
        self._progress = (min(1.0, max(self._progress[0], float(fraction))), message)

    def _beat(self) -> None:
        while not self._done.is_set():
            # While Redis is away the computation goes on; the sweeper allows for that.
            with contextlib.suppress(RedisError):
                if not self._store.work.beat(self._attempt, *self._progress):
                    self._stopped = True
            self._done.wait(BEAT_SECONDS)

    def _watch(self) -> None:
        beating = threading.Thread(target=self._beat, daemon=True)
        while not self._done.wait(BEAT_SECONDS):
            if beating.ident is None:  # Most jobs end before this, and a thread is dear to them.
                beating.start()
            self.breach = self._breach()
            if self.breach or self._stopped or self._give_up():
                self._stop()
                return

    def _breach(self) -> Problem | None:
        if psutil.Process().memory_info().rss > self._limits.job_memory_bytes:
            return out_of_memory(self._limits)
        if self._computing_since and time.monotonic() - self._computing_since > self._limits.run_seconds:
            limit = f"The job ran past this service's limit of {self._limits.run_seconds} s."
            return problem("time_limit", f"{limit} Set a smaller `time_limit`, or make the problem smaller.")
        return None

    def _stop(self) -> None:
        self._stopped = True
        if self._done.wait(GRACE_SECONDS):
            return
        # Nothing interrupts compiled code, so the process is replaced. Redis may be away: leave a note.
        attempt = self._attempt
        if self.breach:
            with contextlib.suppress(OSError):
                note = Path(tempfile.gettempdir(), f"{attempt.job_id}.part")
                note.write_text(json.dumps([attempt.job_id, attempt.number, self.breach, self.seconds]))
                note.rename(note.with_suffix(".breach"))
        log("process ended to stop its job", job_id=attempt.job_id)
        os._exit(1)


def report_left_breaches(store: Store) -> None:
    """Fail the jobs of processes that a guard has ended. The folder is this worker's own."""
    with contextlib.suppress(OSError):
        for note in Path(tempfile.gettempdir()).glob("job_*.breach"):
            store.work.fail(*json.loads(note.read_text()))
            note.unlink()


def out_of_memory(limits: Limits) -> Problem:
    return problem(
        "too_large",
        f"The job needs more than the {limits.job_memory_bytes // MIB} MiB of memory that one job may use. "
        "Make the problem smaller, or ask the operator to raise OPTISTRAT_MAX_JOB_MEMORY_BYTES.",
    )
