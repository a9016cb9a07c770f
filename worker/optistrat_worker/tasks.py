"""What a pool process does. On macOS it is spawned, not forked, and has only what importing this gives it."""

import contextlib
import functools
import os
import threading
import time
from typing import Any

from celery import current_app, shared_task, signals
from celery.app.trace import setup_worker_optimizations
from redis import RedisError

from optistrat_worker.execution import Executor
from optistrat_worker.guard import report_left_breaches
from optistrat_worker.logs import configure_logs, log
from optistrat_worker.problems import UnavailableError
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store
from optistrat_worker.store.message import TASK

WORKER_NAME = "_OPTISTRAT_WORKER"
"""The environment variable with the name under which the processes of one worker claim jobs."""

SWEEP_SECONDS = 0.5


def look_for_job() -> None:
    if attempt := _executor().store.work.claim(os.environ[WORKER_NAME]):
        _executor().execute(attempt)


@functools.cache
def _executor() -> Executor:
    return Executor(Settings.from_environment())


def _start_process(**_: Any) -> None:
    configure_logs()
    # Celery leaves this to the fork.
    setup_worker_optimizations(current_app._get_current_object())
    threading.Thread(target=_sweep, args=[Settings.from_environment()], daemon=True).start()


def _sweep(settings: Settings) -> None:
    """Every pool process sweeps, which also tells the health checks that a worker is there."""
    store = Store(settings)
    while True:
        with contextlib.suppress(RedisError, UnavailableError):
            report_left_breaches(store)
            if missing := store.work.sweep():
                log("messages sent again", count=missing)
        time.sleep(SWEEP_SECONDS)


shared_task(name=TASK)(look_for_job)
# A receiver of this signal keeps Celery from setting up logs of its own.
signals.setup_logging.connect(lambda **_: None, weak=False)
signals.worker_process_init.connect(_start_process, weak=False)
