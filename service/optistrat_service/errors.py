"""Every error as a problem document."""

import json
from collections.abc import Iterable

from flask import Flask, Response, g, request
from redis import ConnectionError as RedisConnectionError
from redis import OutOfMemoryError, RedisError
from redis import TimeoutError as RedisTimeoutError
from werkzeug.exceptions import HTTPException

from optistrat import OptistratError
from optistrat._kinds import NAMES
from optistrat._kinds._checking import InvalidRequestError
from optistrat_service.backend import backend
from optistrat_worker.logs import log_exception, warn
from optistrat_worker.problems import Problem, RateLimitedError, is_full_disk, problem, problem_of
from optistrat_worker.store.connection import outage_message

PROBLEM_TYPE = "application/problem+json"

_CODES = {401: "unauthorized", 403: "unauthorized", 404: "not_found", 413: "too_large"}


def register_error_handlers(app: Flask) -> None:
    app.register_error_handler(OptistratError, _refused)
    app.register_error_handler(HTTPException, _http_error)
    app.register_error_handler(RedisError, _redis_error)
    app.register_error_handler(Exception, _fault)


def _response(document: Problem, headers: Iterable[tuple[str, str]] = ()) -> Response:
    response = Response(json.dumps(document), document["status"], list(headers), content_type=PROBLEM_TYPE)
    if document["code"] == "unavailable":
        response.headers["Retry-After"] = "1"
    return response


def _refused(error: OptistratError) -> Response:
    headers = [("Retry-After", str(error.retry_after))] if isinstance(error, RateLimitedError) else []
    return _response(problem_of(error), headers)


def _http_error(error: HTTPException) -> Response:
    if messages := getattr(error, "data", {}).get("messages"):
        return _refused(InvalidRequestError(messages["query"]))
    status = error.code or 500
    code = _CODES.get(status, "invalid_request" if status < 500 else "internal")
    headers = [(name, value) for name, value in error.get_headers() if name != "Content-Type"]
    detail = error.description or error.name
    if status == 404 and request.url_rule is None:
        kinds = ", ".join(NAMES)
        detail = f"There is no such route; /docs lists them. The kinds of job are {kinds}."
    return _response(problem(code, detail, status=status), headers)


def _redis_error(error: RedisError) -> Response:
    if isinstance(error, OutOfMemoryError):
        return _refused(backend().store.usage.no_room(g.get("owner", ""), error))
    if not isinstance(error, RedisConnectionError | RedisTimeoutError):
        log_exception("Redis refused a command", error, request_id=g.request_id)
    return _response(problem("unavailable", outage_message(error)))


def _fault(error: Exception) -> Response:
    if is_full_disk(error):
        warn("The disk of the temporary folder is full", request_id=g.request_id)
        detail = "The disk of the service's temporary folder is full. Ask the operator to free some space."
        return _response(problem("unavailable", detail))
    log_exception("request failed", error, request_id=g.request_id)
    if isinstance(error, MemoryError):
        return _response(problem("unavailable", "The API is out of memory. Try again, or send less at once."))
    return _response(
        problem("internal", f"The request failed by a fault of ours. Report its id, {g.request_id}.")
    )
