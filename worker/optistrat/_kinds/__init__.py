"""The kinds of job. The service, the commands and the Python functions all run them from here.

The folder of the kind `two-way` is `two_way`. It has

- `schema.py`, which defines `KIND`. It declares each option once, and loads neither numba nor scipy.
- `run.py`, with `run(request, context)`. The request has passed its schema, with defaults filled in, column
  names spelled as in the table, and a `Table` in each table field. The result is plain data (NumPy values
  are fine; NaN and infinity become null), with a `Table` in each entry of `tables`.
  If it uses kernels, `warm_up()` calls the core on a toy problem so that they are compiled. That runs
  before a worker forks, so it must not touch a `Table`: the thread pool of polars does not survive a fork.
- `show.py`, which says how a result prints and plots: see `_display`.
- `function.py`, the typed Python function, which `make signatures` writes from the schema.
"""

import importlib
import pkgutil
from types import ModuleType
from typing import TYPE_CHECKING

from optistrat._errors import OptistratError

if TYPE_CHECKING:
    from optistrat._kinds._schemas import Kind

NAMES = sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__) if module.ispkg)


def part_of(name: str, part: str) -> ModuleType:
    """The module `schema`, `run` or `show` of a kind."""
    if name.replace("_", "-") not in NAMES:
        raise OptistratError(f"There is no kind {name!r}. The kinds of job are {', '.join(NAMES)}.")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}.{part}")


def kind_named(name: str) -> "Kind":
    kind: Kind = part_of(name, "schema").KIND
    return kind


def all_kinds() -> list["Kind"]:
    return [kind_named(name) for name in NAMES]
