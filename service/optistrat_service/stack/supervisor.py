"""Child processes that are restarted when they die, and never outlive their parent."""

import contextlib
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO

from optistrat import OptistratError
from optistrat_service.stack.kernel_cache import cache_environment
from optistrat_service.stack.orphans import die_with_parent
from optistrat_worker.logs import log

_TICK_SECONDS = 0.1
_QUICK_DEATH_SECONDS = 2
_QUICK_DEATHS = 10


@dataclass
class Child:
    name: str
    command: Sequence[str]
    drain_seconds: float
    """How long it may take to finish its work after SIGTERM."""
    holds_data: bool = False
    """It is always asked to stop, never killed outright."""
    descriptors: Sequence[int] = ()
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    scratch: tempfile.TemporaryDirectory[str] | None = field(default=None, init=False)
    started: float = field(default=0, init=False)
    quick_deaths: int = field(default=0, init=False)


class Supervisor:
    """Starts `children` in order and stops them in reverse. Each leads a process group of its own, so that
    a signal to ours, such as Ctrl-C, reaches only us.
    """

    def __init__(
        self, children: Sequence[Child], environment: Mapping[str, str], output: IO[bytes] | None = None
    ):
        self.children = children
        # Our matrices are small, and on a busy machine the threads of BLAS slow them many times over.
        self._environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, **cache_environment(), **environment}
        self._output = output

    def start(self) -> None:
        for child in self.children:
            self._start(child)

    def restart_dead(self) -> None:
        for child in self.children:
            if child.process is None or child.process.poll() is None:
                continue
            quick = time.monotonic() - child.started < _QUICK_DEATH_SECONDS
            # A kill comes from outside, and does not show that the child is unable to start.
            killed = child.process.returncode == -signal.SIGKILL
            child.quick_deaths = child.quick_deaths + 1 if quick and not killed else 0
            if child.quick_deaths >= _QUICK_DEATHS:
                raise OptistratError(f"The {child.name} process keeps dying as it starts. Its log says why.")
            log("child died; starting it again", child=child.name, exit_code=child.process.returncode)
            _remove(child)
            self._start(child)

    def stop(self, may_drain: Callable[[], bool] = lambda: False) -> None:
        """Stop every child. One gets time to finish its work only for as long as `may_drain` holds."""
        for child in reversed(self.children):
            if (process := child.process) is None:
                continue
            deadline = time.monotonic() + child.drain_seconds
            if child.holds_data or may_drain():
                process.terminate()
            while (child.holds_data or may_drain()) and time.monotonic() < deadline:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_TICK_SECONDS)
                    break
            _remove(child)

    def _start(self, child: Child) -> None:
        child.started = time.monotonic()
        child.scratch = tempfile.TemporaryDirectory(prefix="optistrat-", ignore_cleanup_errors=True)
        child.process = subprocess.Popen(
            child.command,
            env={**self._environment, "TMPDIR": child.scratch.name},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._output,
            pass_fds=child.descriptors,
            start_new_session=True,
            umask=0o077,
            preexec_fn=lambda: die_with_parent(signal.SIGTERM if child.holds_data else signal.SIGKILL),
        )


def _remove(child: Child) -> None:
    """Kill what is left of a child's group, and delete its temporary files, which may hold a frame."""
    if child.process is not None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.process.pid, signal.SIGKILL)
        child.process.wait()
        child.process = None
    if child.scratch is not None:
        child.scratch.cleanup()
