"""HiGHS in a process of its own: scipy cannot interrupt it, and it writes to stdout.

That process runs this file as a script, so the file imports nothing from the package. It is started by
`subprocess`, which unlike `multiprocessing` works inside a daemonic process, and it ends when its input
does, so that on no system it outlives its parent.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import IO, Any, cast

from scipy import optimize

_PAUSE = 0.1


class Highs(contextlib.ExitStack):
    """A context in which calls share one process. The first of them starts it."""

    _child: "subprocess.Popen[bytes] | None" = None

    def milp(self, arguments: dict[str, Any], keep_waiting: Callable[[], bool]) -> Any:
        """`scipy.optimize.milp(**arguments)`, or None if that fails or `keep_waiting` says no."""
        with ThreadPoolExecutor(1) as thread, contextlib.suppress(OSError, EOFError, pickle.PickleError):
            answer = thread.submit(_exchange, self._child or self._start(), arguments)
            try:
                while not wait([answer], _PAUSE).done and keep_waiting():
                    pass
            finally:
                if not answer.done():
                    self.close()
            return answer.result() if self._child else None
        return None

    def _start(self) -> "subprocess.Popen[bytes]":
        self._child = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.callback(self._stop, self._child)
        return self._child

    def _stop(self, child: "subprocess.Popen[bytes]") -> None:
        self._child = None
        with contextlib.suppress(OSError), child:
            child.kill()
        child.wait()


def _exchange(child: "subprocess.Popen[bytes]", arguments: dict[str, Any]) -> Any:
    _send(arguments, cast(IO[bytes], child.stdin))
    return pickle.load(cast(IO[bytes], child.stdout))


def _send(message: Any, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def answer(arguments: dict[str, Any]) -> None:
        result = None
        with contextlib.suppress(Exception):
            result = optimize.milp(**arguments)
        _send(result, answers)

    thread = ThreadPoolExecutor(1)
    try:
        while True:
            thread.submit(answer, pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
