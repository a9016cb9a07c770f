"""What the commands print. Users' text is never read as markup or as a terminal's control codes."""

import contextlib
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], text)


def note(text: str) -> None:
    # While a progress bar is drawn, sys.stderr is rich's, which prints above the bar.
    try:
        if sys.stderr:
            print(printable(text), file=sys.stderr, flush=True)
    except BrokenPipeError:
        # Nobody reads the notes any more, but the files are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(f"Note: {record.getMessage()}")


def show_reading_notes() -> None:
    """The client logs what was guessed in reading a file."""
    logging.getLogger("optistrat_client").addHandler(_Notes())


def show_warnings(result: dict[str, Any]) -> None:
    for warning in result["warnings"]:
        note(f"Warning: {warning['message']}")


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """A bar on a terminal; elsewhere a line for each new message."""
    console = Console(stderr=True)
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=1)

        def update(fraction: float, message: str) -> None:
            if not console.is_terminal and printable(message) != bar.tasks[0].description:
                note(message)
            bar.update(task, completed=fraction, description=printable(message))

        yield update


def show_plan(plan: dict[str, Any]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("stratum", "from", "below", "N", "n", "mean", "sd", ""):
        table.add_column(heading, justify="right", no_wrap=True)
    for stratum in plan["strata"]:
        # Boundaries are shown in full: a rounded one would put units in the wrong stratum.
        limits = (
            "" if stratum[end] is None else f"{stratum[end]:,}".removesuffix(".0")
            for end in ("lower", "upper")
        )
        sizes = (f"{stratum[size]:,}" for size in ("N", "n"))
        moments = (_rounded(stratum[moment]) for moment in ("mean", "sd"))
        table.add_row(
            stratum["stratum"], *limits, *sizes, *moments, "take all" if stratum["take_all"] else ""
        )
    Console(markup=False, highlight=False, width=200).print(table)
    click.echo()
    for line in _summary(plan):
        click.echo(line)


def _rounded(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.4g}"


def _summary(plan: dict[str, Any]) -> Iterator[str]:
    cv = "undefined, as the total is zero" if plan["cv"] is None else f"{100 * plan['cv']:.3g} %"
    yield f"Sample size {plan['n']:,}; cv of the total {cv}."
    if plan["variance"] > 0:
        gain = plan["variance_srs"] / plan["variance"]
        yield f"A simple random sample of that size would have {_rounded(gain)} times the variance."
    if plan["proven_optimal"]:
        yield "Proven optimal: no other boundaries and sample sizes do better."
    else:
        yield f"Not proven optimal: a better design could save at most {100 * plan['gap']:.2g} %."
