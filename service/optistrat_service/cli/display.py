"""Notes and progress, on stderr. Users' text is never read as markup or as a terminal's control codes."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator

from optistrat._kinds._display import printable
from optistrat._watch import Progress

_SECONDS_BETWEEN_LINES = 2.0


def note(text: str) -> None:
    # While a progress bar is drawn, sys.stderr is rich's, which prints above the bar.
    try:
        if sys.stderr:
            print(printable(text), file=sys.stderr, flush=True)
    except BrokenPipeError:
        # Nobody reads the notes any more, but the files are still wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def progress_shown() -> contextlib.AbstractContextManager[Progress]:
    """A bar on a terminal; elsewhere a line now and then."""
    return _bar() if sys.stderr and sys.stderr.isatty() else contextlib.nullcontext(_Lines())


class _Lines:
    def __init__(self) -> None:
        self._message, self._shown_at = "", time.monotonic()

    def __call__(self, fraction: float, message: str) -> None:
        if message != self._message and time.monotonic() > self._shown_at + _SECONDS_BETWEEN_LINES:
            self._message, self._shown_at = message, time.monotonic()
            note(message)


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    from rich import console, progress

    columns = progress.BarColumn(), progress.TimeElapsedColumn()
    words = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(*columns, words, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda fraction, message: bar.update(task, completed=fraction, description=printable(message))
