"""What the routes of one API process share."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from flask import current_app

from optistrat_worker.problems import UnavailableError
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store

THREADS = 256
_WAITING = 160
_TRANSFERS = 64
"""Long polls and transfers together leave some threads free, so that health checks always find one."""
_FILES = 4
"""Small files, and large ones, that are read or written at once: each is held whole in memory."""
SMALL_FILE = 2**20
_FILE_WAIT_SECONDS = 30


class Backend:
    """`stopping` tells whether this process has been asked to end."""

    def __init__(self, settings: Settings, stopping: Callable[[], bool]) -> None:
        self.settings = settings
        self.stopping = stopping
        self.store = Store(settings)
        self.waiting = threading.Semaphore(_WAITING)
        self._transfers = threading.Semaphore(_TRANSFERS)
        self._small_files = threading.Semaphore(_FILES)
        self._large_files = threading.Semaphore(_FILES)
        self._large_json = threading.Semaphore(1)

    def transfer_slot(self) -> AbstractContextManager[None]:
        """For a request that may hold its thread for long, as it moves a file or waits its turn."""
        return _slot(self._transfers, 0)

    def file_slot(self, size: int) -> AbstractContextManager[None]:
        """A turn to hold a file of `size` bytes or cells. A small one never waits behind large ones."""
        return _slot(self._small_files if size <= SMALL_FILE else self._large_files, _FILE_WAIT_SECONDS)

    def json_slot(self, size: int) -> AbstractContextManager[None]:
        """Parsed JSON takes up to 30 times its size, and Python parses only one text at a time anyway."""
        return _slot(self._small_files if size <= SMALL_FILE else self._large_json, _FILE_WAIT_SECONDS)


def backend() -> Backend:
    shared: Backend = current_app.extensions["optistrat"]
    return shared


@contextmanager
def _slot(slots: threading.Semaphore, seconds: float) -> Iterator[None]:
    if not slots.acquire(timeout=seconds):
        raise UnavailableError("The service is busy with other files. Try again shortly.")
    try:
        yield
    finally:
        slots.release()
