"""Jobs as a worker sees them: claims, leases and outcomes."""

import json
import socket
from typing import Any

from optistrat_worker.problems import Problem, problem
from optistrat_worker.store.connection import PREFIX
from optistrat_worker.store.drafts import Draft
from optistrat_worker.store.records import Attempt, Status
from optistrat_worker.store.scripts import Scripts

ATTEMPTS = 3

_WORKER_LOST = problem(
    "worker_lost",
    f"The worker died in each of {ATTEMPTS} attempts at this job, most likely for lack of memory. "
    "Try a smaller problem, or ask the operator for more memory.",
)


class Work:
    def __init__(self, redis: Any, scripts: Scripts) -> None:
        self._redis = redis
        self._scripts = scripts

    def claim(self, worker: str) -> Attempt | None:
        """The job whose turn it is. None if no job waits: messages may come twice, or late."""
        reply = self._scripts.run("claim", worker)
        return Attempt.from_reply(reply) if reply else None

    def release(self, worker: str) -> None:
        """Hand back the jobs of a worker that was stopped on purpose."""
        self._scripts.run("release", worker)

    def overtake(self) -> Attempt | None:
        """A job for the express lane, if one is stuck behind others."""
        reply = self._scripts.run("overtake")
        return Attempt.from_reply(reply) if reply else None

    def beat(self, attempt: Attempt, fraction: float, message: str) -> bool:
        """Renew the lease. False once the job is cancelled, or has passed to another attempt."""
        return bool(self._scripts.run("beat", attempt.job_id, attempt.number, fraction, message))

    def succeed(self, attempt: Attempt, result: str, tables: Draft, seconds: float, *, cache: bool) -> bool:
        """False if the result came too late to count."""
        outcome = [Status.SUCCEEDED, result, int(cache), *tables.sealed()]
        return self._finish(attempt.job_id, attempt.number, seconds, *outcome)

    def fail(self, job_id: str, attempt: int, error: Problem, seconds: float) -> bool:
        return self._finish(job_id, attempt, seconds, Status.FAILED, json.dumps(error), error["code"])

    def sweep(self) -> int:
        """Take back lapsed leases. Returns how many lost messages were sent again."""
        return int(self._scripts.run("sweep", ATTEMPTS, json.dumps(_WORKER_LOST), socket.gethostname()))

    def swept_from_here(self) -> bool:
        """Whether a worker on this host has been heard of lately."""
        return bool(self._redis.exists(f"{PREFIX}host:{socket.gethostname()}"))

    def _finish(self, job_id: str, attempt: int, seconds: float, *outcome: Any) -> bool:
        return bool(self._scripts.run("finish", job_id, attempt, round(1000 * seconds), *outcome))
