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
    # Neither concerns us: we accept no pickled messages, and set the option whose default is to change.
    for category in (SecurityWarning, CPendingDeprecationWarning):
        warnings.simplefilter("ignore", category)
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    app.start(["--quiet", "worker", f"--concurrency={processes}", *quiet])


def _notice_deaths_quickly(sender: Any, **_: Any) -> None:
    """A dead process's message blocks its successor until Celery looks, which by itself is every 5 s."""
    sender.hub.call_repeatedly(0.25, sender.pool.maintain_pool)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
