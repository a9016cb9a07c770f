"""The `optistrat` command."""

import os
import signal
import sys

import click

from optistrat import OptistratError, __version__
from optistrat_client import ServiceError
from optistrat_service.cli.display import printable
from optistrat_service.cli.jobs import design, run
from optistrat_service.cli.servers import api, up, worker


@click.group(
    commands=[design, run, up, api, worker], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="optistrat")
def commands() -> None:
    """Design sample surveys: from a frame to a sample to an estimate."""


def main() -> None:
    _fill_closed_streams()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) is not signal.SIG_IGN:
            signal.signal(ending, signal.default_int_handler)
    try:
        commands(prog_name="optistrat")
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
