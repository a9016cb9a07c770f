"""A real stack to measure against."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.stack import Stack


@contextlib.contextmanager
def running_stack(workers: int = 1, **settings: object) -> Iterator[Stack]:
    """`optistrat up`, ready and with its kernels loaded. `stack.client()` talks to it."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(Path(folder), workers, **{"warm_up": True} | settings) as stack,
    ):
        yield stack.wait_until_ready()


def worker_peak_bytes(stack: Stack) -> int:
    """The highest resident memory that a pool process has reached since it started. Linux only."""
    pool = stack.child("optistrat_worker.pool").children()
    statuses = [Path(f"/proc/{process.pid}/status").read_text() for process in pool]
    return 1024 * max(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) for status in statuses)
