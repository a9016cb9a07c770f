"""Compiles the kernels of a kind before its job runs, so that this never counts against a time limit."""

import functools

from optistrat._kinds import NAMES, part_of


@functools.cache
def warm_up(kind: str) -> None:
    if hasattr(module := part_of(kind, "run"), "warm_up"):
        module.warm_up()


def warm_up_all() -> None:
    for kind in NAMES:
        warm_up(kind)


if __name__ == "__main__":
    warm_up_all()
