"""Jobs as their owner sees them."""

import hashlib
import json
import secrets
import time
from collections.abc import Callable
from typing import Any

from optistrat import OptistratError
from optistrat_worker.problems import NotFoundError, RateLimitedError, no_such_table
from optistrat_worker.settings import Settings
from optistrat_worker.store.connection import PREFIX
from optistrat_worker.store.records import Job, NewJob
from optistrat_worker.store.scripts import Scripts
from optistrat_worker.version import code_version

_GLANCE_SECONDS = 1


class KeyReusedError(OptistratError):
    """`older_job` is the job of that key, if another release accepted it."""

    def __init__(self, older_job: str | None) -> None:
        message = "This Idempotency-Key came with a different request before. Use a new key."
        super().__init__(message, field="Idempotency-Key")
        self.older_job = older_job


class Jobs:
    def __init__(self, redis: Any, scripts: Scripts, settings: Settings) -> None:
        self._redis = redis
        self._scripts = scripts
        self._queue_limit = settings.queued_jobs

    def submit(self, new: NewJob) -> Job:
        asked = json.dumps(new.request)
        request = asked if new.fresh_seed is None else json.dumps({**new.request, "seed": new.fresh_seed})
        canonical = json.dumps(new.request, sort_keys=True)
        description = {
            "id": f"job_{secrets.token_hex(16)}",
            "owner": new.owner,
            "kind": new.kind,
            "inputs": new.inputs,
            "request_id": new.request_id,
            "version": code_version(),
            "cache_key": _digest(new.owner, new.kind, canonical, str(new.fresh_seed), code_version()),
            "fingerprint": _digest(new.kind, canonical),
            "idempotency_key": _digest(new.idempotency_key) if new.idempotency_key else "",
            "queue_limit": self._queue_limit,
        }
        outcome, *reply = self._scripts.run("submit", json.dumps(description), request)
        if outcome == b"conflict":
            raise KeyReusedError(reply[0] and reply[0].decode())
        if outcome == b"no_table":
            raise no_such_table(new.inputs[field := reply[0].decode()], field)
        if outcome == b"queue_full":
            message = f"You have {self._queue_limit} jobs queued, the limit. Wait for some, or cancel some."
            raise RateLimitedError(message, retry_after=5)
        return Job.from_reply(reply[0])

    def get(self, owner: str, job_id: str) -> Job:
        return Job.from_reply(_found(self._scripts.run("show_job", owner, job_id)))

    def wait(self, owner: str, job: Job, seconds: float, give_up: Callable[[], bool]) -> Job:
        """The job once it has ended, or as it stands after `seconds` or once `give_up` holds."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0 and not give_up():
            # A stream keeps its entry, so an ending just before this read is not missed.
            milliseconds = max(1, int(1000 * min(left, _GLANCE_SECONDS)))
            if self._redis.xread({f"{PREFIX}ended:{job.id}": 0}, block=milliseconds):
                break
        return self.get(owner, job.id)

    def request(self, owner: str, job_id: str) -> bytes:
        """The job's request as JSON, as it was run."""
        return bytes(_found(self._scripts.run("show_request", owner, job_id)))

    def page(self, owner: str, offset: int, limit: int) -> tuple[list[Job], int]:
        """The owner's jobs, newest first and without their results, and how many there are in all."""
        replies, total = self._scripts.run("list_jobs", owner, offset, offset + limit - 1)
        return [Job.from_reply(reply) for reply in replies], total

    def cancel(self, owner: str, job_id: str) -> Job:
        return Job.from_reply(_found(self._scripts.run("cancel", owner, job_id)))

    def delete(self, owner: str, job_id: str, *, tables: bool) -> None:
        _found(self._scripts.run("delete_job", owner, job_id, int(tables)))


def _found(reply: Any) -> Any:
    if not reply:
        raise NotFoundError("There is no such job. It may have expired or been deleted: submit it again.")
    return reply


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:40]
