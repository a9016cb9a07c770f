"""One call of HiGHS, in a process of its own: scipy cannot interrupt it, and it writes to stdout.

That process runs this file as a script, so the file imports nothing from the package.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from typing import Any

from scipy import optimize

_PAUSE = 0.1


def milp(arguments: dict[str, Any], keep_waiting: Callable[[], bool]) -> optimize.OptimizeResult | None:
    """`scipy.optimize.milp(**arguments)`, or None if it crashes or `keep_waiting` says no."""
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answer:
        pickle.dump(arguments, question)
        question.seek(0)
        command = [sys.executable, "-P", __file__, str(os.getpid())]
        with subprocess.Popen(command, stdin=question, stdout=answer, stderr=subprocess.DEVNULL) as child:
            try:
                while child.poll() is None and keep_waiting():
                    time.sleep(_PAUSE)
            finally:
                child.kill()
        answer.seek(0)
        return pickle.load(answer) if child.returncode == 0 else None


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_PAUSE)
    os._exit(1)


def _serve(parent: int) -> None:
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        pickle.dump(optimize.milp(**pickle.load(sys.stdin.buffer)), answer)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
