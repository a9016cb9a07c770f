"""The `optistrat` command."""

import atexit
import gc
import importlib
import os
import signal
import sys
from typing import Any

import click

from optistrat import OptistratError, __version__
from optistrat._kinds import NAMES
from optistrat._kinds._display import printable
from optistrat_client import ServiceError

_SERVERS = () if sys.platform == "win32" else ("up", "api", "worker")


class _Commands(click.Group):
    """A command is built when it is asked for, so that each loads only what it needs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return ["design", *NAMES, "run", *_SERVERS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _SERVERS:
            command: click.Command = getattr(importlib.import_module(f"{__name__}.servers"), cmd_name)
            return command
        from optistrat_service.cli.jobs import command_of, design_command, run_command

        if cmd_name in ("design", "run"):
            return design_command() if cmd_name == "design" else run_command()
        kind = cmd_name.replace("_", "-").removeprefix("select-")
        return command_of(kind) if kind in NAMES else None


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="optistrat")
def commands() -> None:
    """Design sample surveys: from a frame to a sample to an estimate.

    \b
      optistrat design firms.csv --by turnover --strata 6 --n 300
      optistrat estimate sample.csv --variables sales
    """


def main(**options: Any) -> None:
    # Collecting among the objects that imports make would take a fifth of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    _fill_closed_streams()
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(ending) is not signal.SIG_IGN:
            signal.signal(ending, signal.default_int_handler)
    try:
        commands(prog_name="optistrat", **options)
    except (OptistratError, ServiceError) as error:
        sys.exit(f"Error: {printable(str(error))}")
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        sys.exit(f"Error: {printable(subject)}{error.strerror or error}.")


def _fill_closed_streams() -> None:
    """Or else a socket of ours would get the number of a stream, which each child process replaces."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
