"""Keeping a caller's connection from holding a thread for ever, or from losing our answer."""

import contextlib
import functools
import socket
import time
from typing import IO, Any

from flask import Response, request
from gunicorn.util import close_graceful
from gunicorn.workers.gthread import ThreadWorker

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
