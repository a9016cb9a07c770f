"""Finds the runner of each kind, with its kernels compiled."""

import functools
import importlib
import pkgutil
from collections.abc import Callable

from optistrat_worker import runners
from optistrat_worker.runners._context import Context, Request, Result

Runner = Callable[[Request, Context], Result]


@functools.cache
def runner_of(kind: str) -> Runner:
    """Compilation happens here, so that it never counts against a search's time limit."""
    module = importlib.import_module(f"{runners.__name__}.{kind.replace('-', '_')}")
    if hasattr(module, "warm_up"):
        module.warm_up()
    run: Runner = module.run
    return run


def warm_up_all() -> None:
    for module in pkgutil.iter_modules(runners.__path__):
        if not module.name.startswith("_"):
            runner_of(module.name.replace("_", "-"))


if __name__ == "__main__":
    warm_up_all()
