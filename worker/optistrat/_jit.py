"""Compilation of kernels, with a disk cache that cannot go stale."""

import functools
import hashlib
import inspect
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from optistrat._folders import user_cache_folder
from optistrat._watch import CLOCK

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (optistrat[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _Compiling(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        CLOCK.pause()

    def on_end(self, _: object) -> None:
        CLOCK.resume()


event.register("numba:compile", _Compiling())


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so threads and heartbeats run beside it."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """A `kernel` that LLVM always inlines: for the body of a hot loop."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    folder = _cache_folder(Path(inspect.getfile(function)))
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        compiler = numba.njit(cache=folder is not None, nogil=True, error_model="numpy", **options)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = previous


@functools.cache
def _source_and_imports(module: Path) -> tuple[bytes, list[Path]]:
    source = module.read_bytes()
    names = []
    for package, imported in _IMPORT.findall(source.decode()):
        names += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", imported))]
    paths = (Path(__file__).parents[1].joinpath(*name.split(".")).with_suffix(".py") for name in names)
    return source, [path for path in paths if path.is_file()]


@functools.cache
def _cache_folder(module: Path) -> str | None:
    """A writable folder for the compiled kernels of `module`, or None to compile in every process.

    numba notices a change in a kernel's own file alone. So the folder is keyed on every module that this
    one imports at its top, directly or not. Import a kernel from its module, never through a package.
    """
    digest, reached = hashlib.sha256(), [module]
    for path in reached:
        source, imports = _source_and_imports(path)
        digest.update(source)
        reached.extend(dict.fromkeys(other for other in imports if other not in reached))
    try:
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_folder())
        folder = root / f"{module.stem}-{digest.hexdigest()[:16]}"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None
