"""Where a call runs: in this process, or on a service."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any, Protocol

from optistrat._errors import OptistratError
from optistrat._kinds import kind_named
from optistrat._kinds._checking import checked, fresh_seed
from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds._fields import TableReference
from optistrat._kinds._running import run_kind
from optistrat._limits import Limits
from optistrat._tables import ReadOptions, Table, read_inline, read_table
from optistrat._tables.frames import table_of
from optistrat._watch import Progress
from optistrat_client._requests import is_table_id

_MOST_THREADS = 4


class Runner(Protocol):
    def open(self, source: Any, reading: dict[str, Any]) -> Table:
        """The table of a path, a data frame, a table id or a `Table` of this process."""

    def run(self, kind: str, request: Request, progress: Progress) -> Result:
        """Table fields hold what `open` or `run` gave, or are inline."""


def runner_at(url: str | None) -> Runner:
    if url is None:
        return InProcess()
    from optistrat._library.service import OnService

    return OnService.at(url)


class InProcess:
    def __init__(self) -> None:
        self._limits = Limits.from_environment()

    def open(self, source: Any, reading: dict[str, Any]) -> Table:
        if not isinstance(source, str | os.PathLike):
            return source if isinstance(source, Table) else table_of(source)
        if is_table_id(source):
            raise OptistratError(f"{source} is a table on a service. Give its address as `url`.")
        path, options = Path(source).expanduser(), ReadOptions(**reading)
        if path.is_file():
            return read_table(path, options, self._limits)
        # A pipe can be read only once.
        with path.open("rb") as pipe, tempfile.TemporaryDirectory(prefix="optistrat-") as folder:
            with (copy := Path(folder) / "table").open("wb") as file:
                shutil.copyfileobj(pipe, file)
            return read_table(copy, options, self._limits)

    def run(self, kind: str, request: Request, progress: Progress) -> Result:
        schema = kind_named(kind).request()
        request, _ = checked(schema, request, self._table)
        if (seed := fresh_seed(schema, request)) is not None:
            request["seed"] = seed
        return run_kind(kind, request, Context(progress, min(os.cpu_count() or 1, _MOST_THREADS)))

    def _table(self, field: str, reference: TableReference) -> Table:
        table = reference.source
        try:
            inline = isinstance(table, dict | list)
            table = read_inline(table, self._limits) if inline else self.open(table, {})
        except OptistratError as error:
            error.field = field
            raise
        return Table(table.columns.values(), table.rows, notes=table.notes, field=field)
