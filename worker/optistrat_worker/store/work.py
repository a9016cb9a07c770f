"""Jobs as a worker sees them: claims, leases and outcomes."""

import json

from optistrat_worker.problems import Problem, problem
from optistrat_worker.store.connection import Scripts
from optistrat_worker.store.records import Attempt, Status

ATTEMPTS = 3

_WORKER_LOST = problem(
    "worker_lost",
    f"The worker died in each of {ATTEMPTS} attempts at this job, most likely for lack of memory. "
    "Try a smaller problem, or ask the operator for more memory.",
)


class Work:
    def __init__(self, scripts: Scripts) -> None:
        self._scripts = scripts

    def claim(self, job_id: str) -> Attempt | None:
        """None if the job needs no worker: messages may come twice, or late."""
        reply = self._scripts.run("claim", job_id)
        return Attempt.from_reply(reply) if reply else None

    def overtake(self) -> Attempt | None:
        """A job for the express lane, if one is stuck behind others."""
        reply = self._scripts.run("overtake")
        return Attempt.from_reply(reply) if reply else None

    def beat(self, attempt: Attempt, fraction: float, message: str) -> bool:
        """Renew the lease. False once the job is cancelled, or has passed to another attempt."""
        return bool(self._scripts.run("beat", attempt.job_id, attempt.number, fraction, message))

    def succeed(
        self, attempt: Attempt, result: str, tables: list[str], seconds: float, *, cache: bool
    ) -> bool:
        """False if the result came too late to count."""
        return self._finish(attempt, seconds, Status.SUCCEEDED, result, json.dumps(tables), int(cache))

    def fail(self, attempt: Attempt, error: Problem, seconds: float) -> bool:
        return self._finish(attempt, seconds, Status.FAILED, json.dumps(error), error["code"])

    def sweep(self) -> list[str]:
        """Take back lapsed leases. Returns the jobs whose message must be sent again."""
        return [job_id.decode() for job_id in self._scripts.run("sweep", ATTEMPTS, json.dumps(_WORKER_LOST))]

    def _finish(self, attempt: Attempt, seconds: float, status: Status, *outcome: str | int) -> bool:
        milliseconds = round(1000 * seconds)
        return bool(
            self._scripts.run("finish", attempt.job_id, attempt.number, milliseconds, status, *outcome)
        )
