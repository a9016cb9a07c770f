"""RFC 9457 problem documents: the one shape of a refused request and of a failed job."""

import errno
from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from optistrat import OptistratError
from optistrat._kinds._checking import InvalidRequestError

Problem = dict[str, Any]

STATUS = {
    "invalid_request": 422,
    "invalid_data": 422,
    "infeasible": 422,
    "too_large": 413,
    "time_limit": 422,
    "not_found": 404,
    "unauthorized": 401,
    "rate_limited": 429,
    "unavailable": 503,
    "worker_lost": 500,
    "internal": 500,
}


class NotFoundError(OptistratError):
    code = "not_found"


class RateLimitedError(OptistratError):
    code = "rate_limited"

    def __init__(self, message: str, retry_after: int) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class UnavailableError(OptistratError):
    code = "unavailable"


def no_such_table(table_id: str, field: str | None = None) -> NotFoundError:
    message = f"There is no table {table_id}. It may have expired or been deleted: upload it again."
    return NotFoundError(message, field=field)


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def problem(
    code: str, detail: str, *, status: int | None = None, errors: Iterable[tuple[str, str]] = ()
) -> Problem:
    status = status or STATUS[code]
    return {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "code": code,
        "detail": detail,
        "errors": [{"field": field, "message": message} for field, message in errors],
    }


def problem_of(error: OptistratError) -> Problem:
    errors = [(error.field, str(error))] if error.field else []
    if isinstance(error, InvalidRequestError):
        errors = error.faults
    # A missing table that a field names is a fault of the request: its route exists.
    status = 422 if error.code == "not_found" and error.field else None
    return problem(error.code, str(error), status=status, errors=errors)
