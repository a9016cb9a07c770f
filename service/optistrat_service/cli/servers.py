"""The commands that serve: `up`, `api` and `worker`."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from optistrat import OptistratError
from optistrat_service.stack import roles
from optistrat_service.stack.embedded_redis import embedded_redis
from optistrat_service.stack.supervisor import Child, Supervisor
from optistrat_worker.logs import configure_logs, log
from optistrat_worker.settings import Settings


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _data_folder() -> Path:
    usual = "~/Library/Application Support" if sys.platform == "darwin" else "~/.local/share"
    try:
        return Path(os.environ.get("XDG_DATA_HOME") or usual).expanduser() / "optistrat"
    except RuntimeError:
        raise OptistratError("This user has no home folder to keep data in. Give --data-dir.") from None


_host = click.option("--host", default="127.0.0.1", show_default=True, help="Address to listen on.")
_port = click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="Port; 0 picks a free one."
)
_workers = click.option(
    "--workers",
    type=click.IntRange(1),
    default=_cores,
    help="Jobs to run at once.  [default: the number of cores]",
)


@click.command()
@_host
@_port
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default=_data_folder,
    help="Where tables, jobs and results are kept.  [default: your data folder]",
)
@_workers
def up(host: str, port: int, data_dir: Path, workers: int) -> None:
    """Run Redis, workers, the API and the dashboard."""
    settings = Settings.from_environment()
    with contextlib.ExitStack() as cleanup:
        listener = cleanup.enter_context(roles.listen(host, port, settings))
        # They stop in reverse, so callers can still fetch what the workers finish as they drain.
        children, environment = [roles.api(listener), *roles.workers(workers, settings)], {}
        if not settings.redis_url:
            redis, url = cleanup.enter_context(embedded_redis(data_dir, settings, durable=True))
            children, environment = [redis, *children], {"OPTISTRAT_REDIS_URL": url}
        click.echo(f"optistrat is at {roles.url_of(listener)}")
        _serve(children, environment)


@click.command()
@_host
@_port
def api(host: str, port: int) -> None:
    """Run the API alone, against OPTISTRAT_REDIS_URL."""
    with roles.listen(host, port, _settings_with_redis()) as listener:
        click.echo(f"optistrat is at {roles.url_of(listener)}")
        _serve([roles.api(listener)], {})


@click.command()
@_workers
def worker(workers: int) -> None:
    """Run workers alone, against OPTISTRAT_REDIS_URL."""
    _serve(roles.workers(workers, _settings_with_redis()), {})


def _settings_with_redis() -> Settings:
    settings = Settings.from_environment()
    if not settings.redis_url:
        raise OptistratError(
            "Set OPTISTRAT_REDIS_URL, as in redis://localhost:6379/0, or run `optistrat up`."
        )
    return settings


def _serve(children: Sequence[Child], environment: Mapping[str, str]) -> None:
    """Run until a signal comes. SIGTERM lets running jobs finish; Ctrl-C leaves them for the next start."""
    configure_logs()
    received: list[int] = []
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda number, _: received.append(number))
    supervisor = Supervisor(children, environment)
    try:
        supervisor.start()
        while not received:
            supervisor.restart_dead()
            time.sleep(0.1)
        log("stopping", signal=signal.Signals(received[0]).name)
    finally:
        supervisor.stop(may_drain=lambda: set(received) == {signal.SIGTERM})
