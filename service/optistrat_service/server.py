"""The API under gunicorn: python -m optistrat_service.server ADDRESS."""

import signal
import sys
from pathlib import Path
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger

from optistrat_service.app import create_app
from optistrat_service.backend import THREADS
from optistrat_service.connections import Worker
from optistrat_service.stack.orphans import die_with_parent
from optistrat_worker.logs import configure_logs
from optistrat_worker.settings import Settings
from optistrat_worker.version import code_version


class _Logger(Logger):  # type: ignore[misc]
    access_log_enabled = False
    """We log requests ourselves. gunicorn would put its own line together, only to drop it."""


class Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, address: str, settings: Settings) -> None:
        self._address, self._settings = address, settings
        super().__init__()

    def load_config(self) -> None:
        options = {
            "bind": self._address,
            "workers": self._settings.api_processes,
            # A sync worker would be killed as silent during a long poll.
            "worker_class": Worker,
            "threads": THREADS,
            "timeout": 120,
            "graceful_timeout": 30,
            "keepalive": 75,
            "control_socket_disable": True,
            # Only OPTISTRAT_PROXIES decides whether a proxy's headers are believed.
            "forwarded_allow_ips": "",
            "worker_tmp_dir": "/dev/shm" if Path("/dev/shm").is_dir() else None,
            "logger_class": _Logger,
            "logconfig_dict": {
                "root": {"level": "WARNING", "handlers": []},
                "loggers": {name: {"level": "WARNING"} for name in ("gunicorn.error", "gunicorn.access")},
            },
            "on_starting": lambda _: configure_logs(),
            "post_fork": lambda _, worker: self._forked(worker),
        }
        for name, value in options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        return create_app(self._settings, stopping=lambda: not self._worker.alive)

    def _forked(self, worker: Any) -> None:
        die_with_parent(signal.SIGKILL)
        self._worker = worker


if __name__ == "__main__":
    code_version()
    Server(sys.argv[1], Settings.from_environment()).run()
