"""A job on the service."""

import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from optistrat_client._errors import (
    DeadlineError,
    JobCancelledError,
    JobFailedError,
    ServiceError,
    UnreachableError,
)
from optistrat_client._transport import Transport
from optistrat_client._types import DEFAULT_TIMEOUT, OnProgress, Result

_POLL_SECONDS = 20
_PROGRESS_SECONDS = 0.5
_FRESH_SECONDS = 0.1
_UNFINISHED = ("queued", "running")


class Job:
    """A job as it was last seen. `status`, `refresh`, `wait` and `cancel` bring it up to date."""

    id: str
    kind: str
    cached: bool
    progress: dict[str, Any]
    result: Result | None
    error: dict[str, Any] | None

    def __init__(
        self, transport: Transport, document: dict[str, Any], warn: Callable[[str], None] | None = None
    ) -> None:
        self._transport, self._warn = transport, warn
        self._update(document)

    def __repr__(self) -> str:
        return f"<Job {self.id} {self.kind} {self._status}>"

    @property
    def status(self) -> str:
        """`queued`, `running`, `succeeded`, `failed` or `cancelled`. Asks the service until the job ends."""
        if self._status in _UNFINISHED and time.monotonic() - self._seen_at > _FRESH_SECONDS:
            self.refresh()
        return self._status

    def refresh(self) -> "Job":
        return self._update(self._transport.json("GET", job_path(self.id)))

    def wait(self, timeout: float = DEFAULT_TIMEOUT, *, on_progress: OnProgress | None = None) -> Result:
        """The job's result. `on_progress(fraction, message)` is called about twice a second until then.

        Raises `JobFailedError`, `JobCancelledError`, or `DeadlineError` after `timeout` seconds.
        """
        deadline = time.monotonic() + timeout
        while self._status in _UNFINISHED:
            if on_progress:
                on_progress(self.progress["fraction"], self.progress["message"])
            self._poll(_PROGRESS_SECONDS if on_progress else _POLL_SECONDS, deadline)
            if self._status in _UNFINISHED and time.monotonic() >= deadline:
                message = (
                    f"Job {self.id} is still {self._status} after {timeout:g} s. Wait longer, or cancel it."
                )
                raise DeadlineError(message, job_id=self.id)
        if self.error is not None:
            raise JobFailedError(self.error["detail"], self.error, self.id)
        if self._status == "cancelled":
            raise JobCancelledError(f"Job {self.id} was cancelled.", job_id=self.id)
        # A job from a listing comes without its result.
        result = self.result or self.refresh().result or {}
        if self._warn:
            for warning in result.get("warnings", ()):
                self._warn(warning["message"])
            self._warn = None
        return result

    def cancel(self) -> "Job":
        return self._update(self._transport.json("POST", f"{job_path(self.id)}/cancel"))

    def delete(self, *, tables: bool = False) -> None:
        """With `tables`, its result's tables go too, which frees their room."""
        self._transport.send("DELETE", job_path(self.id), query={"tables": "true" if tables else None})

    def _poll(self, seconds: float, deadline: float) -> None:
        asked_at = time.monotonic()
        seconds = max(0.0, min(seconds, deadline - asked_at))
        headers = {"Prefer": f"wait={seconds:.3f}"}
        try:
            self._update(
                self._transport.json(
                    "GET", job_path(self.id), headers=headers, deadline=deadline, patient_until=deadline
                )
            )
        except ServiceError as error:
            # An answer that the deadline cut off does not show that the service is away.
            if not isinstance(error, UnreachableError) or time.monotonic() < deadline:
                error.job_id = self.id
                raise
        if self._status in _UNFINISHED:
            # A busy service answers at once rather than hold the request.
            time.sleep(max(0.0, asked_at + min(seconds, 0.5) - time.monotonic()))

    def _update(self, document: dict[str, Any]) -> "Job":
        for name in ("id", "kind", "cached", "progress", "result", "error"):
            setattr(self, name, document[name])
        self._status: str = document["status"]
        self._seen_at = time.monotonic()
        return self


def job_path(job_id: str) -> str:
    return f"/v1/jobs/{quote(job_id, safe='')}"
