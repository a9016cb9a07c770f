"""What the routes of one API process share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

from flask import current_app

from optistrat_worker.broker import celery_app
from optistrat_worker.problems import UnavailableError
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store

THREADS = 96
_WAITING = 64
"""Fewer requests may wait for a job than there are threads, so that health checks always find one."""
_FILES = 4
"""Files read or written at once: each is held whole in memory."""
_FILE_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Backend:
    settings: Settings
    store: Store
    celery: Any
    waiting: threading.Semaphore
    files: threading.Semaphore

    @classmethod
    def of(cls, settings: Settings) -> Self:
        slots = threading.Semaphore(_WAITING), threading.Semaphore(_FILES)
        return cls(settings, Store(settings), celery_app(settings), *slots)

    @contextmanager
    def file_slot(self) -> Iterator[None]:
        if not self.files.acquire(timeout=_FILE_WAIT_SECONDS):
            raise UnavailableError("The service is busy with other large files. Try again shortly.")
        try:
            yield
        finally:
            self.files.release()


def backend() -> Backend:
    shared: Backend = current_app.extensions["optistrat"]
    return shared
