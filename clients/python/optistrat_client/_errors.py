"""One error for each way in which a call can end badly."""

from collections.abc import Mapping
from typing import Any


class ServiceError(Exception):
    """The base of the client's errors. Its text names the cause and a remedy.

    `code` is the service's stable code, such as `infeasible`; `errors` lists `{field, message}` for the
    fields at fault; `status` is the HTTP status of the problem; `job_id` names the job, if there is one.
    """

    code = "internal"

    def __init__(
        self, message: str, problem: Mapping[str, Any] | None = None, job_id: str | None = None
    ) -> None:
        super().__init__(message)
        problem = problem or {}
        self.code = problem.get("code", self.code)
        self.status: int | None = problem.get("status")
        self.errors: list[dict[str, str]] = problem.get("errors", [])
        self.job_id = job_id


class RequestError(ServiceError):
    """The service refused the request."""


class UnreachableError(ServiceError):
    """The service did not answer, or was unavailable, for as long as the client kept trying."""

    code = "unavailable"


class JobFailedError(ServiceError):
    """The job ran and failed."""


class JobCancelledError(ServiceError):
    """The job was cancelled."""

    code = "cancelled"


class DeadlineError(ServiceError, TimeoutError):
    """The wait ran out. The job goes on: `client.job(error.job_id)` finds it again."""

    code = "deadline"
