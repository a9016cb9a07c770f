"""Child processes that are restarted when they die, and never outlive their parent."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from optistrat import OptistratError
from optistrat_service.stack.kernel_cache import cache_environment
from optistrat_service.stack.orphans import die_with_parent
from optistrat_worker.logs import warn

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
    """It is always asked to stop, never killed outright. That is by SIGINT, and it takes no SIGTERM: systemd
    sends that to all processes at once, and the others need it until they have stopped.
    """
    descriptors: Sequence[int] = ()
    defaults: Mapping[str, str] = field(default_factory=dict)
    """For variables that its environment lacks."""
    after_stop: Callable[[], None] = lambda: None
    advice: str = "Its log says why."
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    scratch: Path | None = field(default=None, init=False)
    """Its temporary folder. It is made once, as on a full disk it could not be made again."""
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
                raise OptistratError(f"The {child.name} process keeps dying as it starts. {child.advice}")
            warn("child died; starting it again", child=child.name, exit_code=child.process.returncode)
            _remove(child)
            self._start(child)

    def stop(self, may_drain: Callable[[], bool] = lambda: False) -> None:
        """Stop every child. One gets time to finish its work only for as long as `may_drain` holds."""
        for child in reversed(self.children):
            if (process := child.process) is None:
                continue
            deadline = time.monotonic() + child.drain_seconds
            if child.holds_data or may_drain():
                process.send_signal(signal.SIGINT if child.holds_data else signal.SIGTERM)
            while (child.holds_data or may_drain()) and time.monotonic() < deadline:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_TICK_SECONDS)
                    break
            _remove(child)
            if child.scratch is not None:
                shutil.rmtree(child.scratch, ignore_errors=True)
            child.after_stop()

    def _start(self, child: Child) -> None:
        child.started = time.monotonic()
        if child.scratch is None or not child.scratch.is_dir():
            child.scratch = Path(tempfile.mkdtemp(prefix="optistrat-"))
        child.process = subprocess.Popen(
            child.command,
            env={**child.defaults, **self._environment, "TMPDIR": str(child.scratch)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._output,
            pass_fds=child.descriptors,
            start_new_session=True,
            umask=0o077,
            preexec_fn=lambda: _prepare(child),
        )


def _prepare(child: Child) -> None:
    die_with_parent(signal.SIGINT if child.holds_data else signal.SIGKILL)
    if child.holds_data:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    # A limit on the size of files is then an error to report, as a full disk is, and not a death.
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)


def _remove(child: Child) -> None:
    """Kill what is left of a child's group, and delete its temporary files, which may hold a frame."""
    if child.process is not None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.process.pid, signal.SIGKILL)
        child.process.wait()
        child.process = None
    for leftover in child.scratch.glob("*") if child.scratch else ():
        with contextlib.suppress(OSError):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
