"""The Celery worker: python -m optistrat_worker.pool PROCESSES."""

import contextlib
import functools
import sys
import threading
import time
from typing import Any

from celery import signals
from redis import RedisError

from optistrat_worker.broker import TASK, announce, celery_app
from optistrat_worker.catalogue import warm_up_all
from optistrat_worker.execution import Executor
from optistrat_worker.logs import configure_logs, log
from optistrat_worker.settings import Settings
from optistrat_worker.store import Store
from optistrat_worker.version import code_version

SWEEP_SECONDS = 0.5


def main(processes: int) -> None:
    configure_logs()
    settings = Settings.from_environment()
    code_version()
    if settings.warm_up:
        log("loading kernels; the first start compiles them")
        warm_up_all()
    app = celery_app(settings)
    executor = functools.cache(lambda: Executor(settings))

    def look_at_job(job_id: str) -> None:
        if attempt := executor().store.work.claim(job_id):
            executor().execute(attempt)

    def start_sweeper(**_: Any) -> None:
        threading.Thread(target=_sweep, args=[settings], daemon=True).start()

    app.task(name=TASK)(look_at_job)
    # A receiver of this signal keeps Celery from setting up logs of its own.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_process_init.connect(start_sweeper, weak=False)
    signals.worker_ready.connect(_notice_deaths_quickly, weak=False)
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    app.start(["--quiet", "worker", f"--concurrency={processes}", *quiet])


def _notice_deaths_quickly(sender: Any, **_: Any) -> None:
    """A dead process's message blocks its successor until Celery looks, which by itself is every 5 s."""
    sender.hub.call_repeatedly(0.25, sender.pool.maintain_pool)


def _sweep(settings: Settings) -> None:
    """Every pool process sweeps, which also tells `/readyz` that a worker is there."""
    store, app = Store(settings), celery_app(settings)
    while True:
        with contextlib.suppress(RedisError):
            for job_id in store.work.sweep():
                log("message sent again", job_id=job_id)
                announce(app, job_id)
        time.sleep(SWEEP_SECONDS)


if __name__ == "__main__":
    main(int(sys.argv[1]))
