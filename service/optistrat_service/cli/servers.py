"""The commands that serve: `up`, `api` and `worker`. Only they load the service."""

import os
import sys
from pathlib import Path

import click

from optistrat import OptistratError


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
    from optistrat_service.stack import serving

    serving.up(host, port, data_dir, workers)


@click.command()
@_host
@_port
def api(host: str, port: int) -> None:
    """Run the API alone, against OPTISTRAT_REDIS_URL."""
    from optistrat_service.stack import serving

    serving.api(host, port)


@click.command()
@_workers
@click.option("--check", is_flag=True, help="Start nothing; exit with 0 if a worker on this host is at work.")
def worker(workers: int, check: bool) -> None:
    """Run workers alone, against OPTISTRAT_REDIS_URL."""
    from optistrat_service.stack import serving

    if check:
        serving.check_worker()
    else:
        serving.worker(workers)
