"""Keeping a caller's connection from holding a thread for ever, or from losing our answer."""

import contextlib
import functools
import json
import socket
import time
from typing import IO, Any

from flask import Response, request
from gunicorn.http.errors import LimitRequestHeaders, LimitRequestLine, ParseException
from gunicorn.util import close_graceful, write_nonblock
from gunicorn.workers.gthread import ThreadWorker

from optistrat_service.errors import PROBLEM_TYPE
from optistrat_worker.logs import log_exception
from optistrat_worker.problems import problem

_SILENCE_SECONDS = 60
_LINGER_SECONDS = 2


class Worker(ThreadWorker):  # type: ignore[misc]
    """gunicorn waits for a caller to hang up in its main loop, holding up all others. This uses a thread."""

    def handle(self, conn: Any) -> Any:
        stays_open = super().handle(conn)
        if not stays_open:
            with contextlib.suppress(OSError):
                close_graceful(conn.sock.dup())
                conn.sock.shutdown(socket.SHUT_RD)
        return stays_open

    def handle_error(self, req: Any, client: socket.socket, addr: Any, exc: BaseException) -> None:
        """gunicorn would answer in HTML, and log the path and query."""
        if isinstance(exc, LimitRequestLine):
            document = problem("too_large", "The path and query are too long. Shorten them.", status=414)
        elif isinstance(exc, LimitRequestHeaders):
            document = problem("too_large", "The headers are too long. Shorten them.", status=431)
        elif isinstance(exc, ParseException):
            document = problem("invalid_request", "The request is not valid HTTP.", status=400)
        else:
            log_exception("request failed", exc)
            document = problem("internal", "The request failed by a fault of ours.")
        body = json.dumps(document)
        head = f"HTTP/1.1 {document['status']} {document['title']}\r\nConnection: close\r\n"
        head += f"Content-Type: {PROBLEM_TYPE}\r\nContent-Length: {len(body)}\r\n\r\n"
        with contextlib.suppress(OSError):
            write_nonblock(client, (head + body).encode())


def limit_silence() -> None:
    """gunicorn's threads would wait without end for a caller who stops sending or receiving."""
    if connection := request.environ.get("gunicorn.socket"):
        connection.settimeout(_SILENCE_SECONDS)


def linger_after_refusal(response: Response) -> Response:
    """Many clients read no answer until they have sent all: without this they see only a broken pipe."""
    connection = request.environ.get("gunicorn.socket")
    if connection and request.method == "POST" and response.status_code >= 400:
        response.call_on_close(functools.partial(_discard, request.input_stream, connection))
    return response


def _discard(body: IO[bytes], connection: socket.socket) -> None:
    deadline = time.monotonic() + _LINGER_SECONDS
    with contextlib.suppress(OSError):
        connection.settimeout(_LINGER_SECONDS / 4)
        while time.monotonic() < deadline:
            if not body.read(2**16):
                return
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
