"""The Celery worker: python -m optistrat_worker.pool PROCESSES NAME."""

import os
import sys
import warnings
from typing import Any

from celery import signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning

from optistrat_worker import tasks
from optistrat_worker.broker import celery_app
from optistrat_worker.catalogue import warm_up_all
from optistrat_worker.logs import configure_logs, tell
from optistrat_worker.settings import Settings
from optistrat_worker.version import code_version


def main(processes: int, name: str) -> None:
    configure_logs()
    settings = Settings.from_environment()
    os.environ[tasks.WORKER_NAME] = name
    code_version()
    if settings.warm_up:
        tell("Loading the methods; the first start compiles them, which takes a few minutes")
        warm_up_all()
    app = celery_app(settings)
    app.conf.imports = [tasks.__name__]
    signals.worker_ready.connect(_notice_deaths_quickly, weak=False)
    signals.worker_ready.connect(_ignore_deprecations, weak=False)
    # Celery warns a superuser against pickled messages, which we do not accept.
    warnings.simplefilter("ignore", SecurityWarning)
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    app.start(["--quiet", "worker", f"--concurrency={processes}", *quiet])


def _notice_deaths_quickly(sender: Any, **_: Any) -> None:
    """A dead process's message blocks its successor until Celery looks, which by itself is every 5 s."""
    sender.hub.call_repeatedly(0.25, sender.pool.maintain_pool)


def _ignore_deprecations(**_: Any) -> None:
    """Celery turns them on as it starts, and then warns at every outage about an option that we have set."""
    warnings.simplefilter("ignore", CPendingDeprecationWarning)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
