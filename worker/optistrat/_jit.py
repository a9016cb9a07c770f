"""Compilation of kernels, with a disk cache that cannot go stale."""

import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from optistrat._folders import user_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so threads and heartbeats run beside it.

    A kernel may use only kernels and constants from modules of its own folder that import this one:
    numba notices a change in the kernel's own file alone, and the cache folder is keyed on the rest.
    """
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """A `kernel` that LLVM always inlines: for the body of a hot loop."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        compiler = numba.njit(cache=folder is not None, nogil=True, error_model="numpy", **options)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = previous


@functools.cache
def _cache_folder(package: Path) -> str | None:
    """A writable folder for the compiled kernels of `package`, or None to compile in every process."""
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for module in sorted(package.glob("*.py")):
        if __name__.encode() in (source := module.read_bytes()):
            digest.update(source)
    try:
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_folder())
        folder = root / f"{package.name}-{digest.hexdigest()[:16]}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None
