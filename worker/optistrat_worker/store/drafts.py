"""Tables on their way into Redis. Their columns are written first, and the tables then appear at once."""

import contextlib
import json
import secrets
import time
from types import TracebackType
from typing import Any, Self

from redis import RedisError

from optistrat._arrays import Ints
from optistrat._tables import Column, Table
from optistrat_worker.problems import no_such_table
from optistrat_worker.store.columns import Origin, as_steps, encoded
from optistrat_worker.store.scripts import MissingColumnError, Scripts

_BATCH_BYTES = 2**19
_REFER_FROM_ROWS = 200
_REFER_FROM_SHARE = 0.02
"""Fewer of a column's rows are copied, so that a small sample does not keep its whole frame in the store."""


class Draft:
    """Holds its columns for `seconds` at a time, so that those of a killed process soon go by themselves."""

    def __init__(self, scripts: Scripts, owner: str, seconds: int) -> None:
        self._scripts, self._seconds = scripts, seconds
        self._holder = owner, f"draft_{secrets.token_hex(8)}"
        self._renewed = time.monotonic()
        self._tables: list[dict[str, Any]] = []
        self._written: dict[str, dict[str, int]] = {}
        self._inherited: dict[str, str] = {}
        self._batch: list[tuple[str, int, bytes]] = []
        self._batch_bytes = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is not None:
            self.abandon()
        if isinstance(error, MissingColumnError) and error.digest in self._inherited:
            raise no_such_table(self._inherited[error.digest]) from None

    def add(
        self,
        table_id: str,
        table: Table,
        *,
        name: str = "",
        source: str = "",
        reading: dict[str, Any] | None = None,
    ) -> None:
        """The keywords are fields of its `TableRecord`."""
        selections: dict[tuple[object, ...], str] = {}
        places = [self._place(column, selections) for column in table.columns.values()]
        meta = {
            "rows": table.rows,
            "columns": [vars(column.info) for column in table.columns.values()],
            "places": places,
            "notes": table.notes,
            "reading": reading or {},
        }
        digests = sorted({digest for place in places for digest in place if digest})
        self._tables.append(
            {"id": table_id, "meta": json.dumps(meta), "columns": digests, "name": name, "source": source}
        )

    def sealed(self) -> list[Any]:
        """The arguments with which a script writes what is left, and makes the tables."""
        return self._arguments(columns=list(self._written), tables=self._tables)

    def abandon(self) -> None:
        if self._written:
            with contextlib.suppress(RedisError):
                self._hold(0)

    def _place(self, column: Column, selections: dict[tuple[object, ...], str]) -> tuple[str, str | None]:
        """The digests of the column's cells and, if it is only some rows of them, of their numbers."""
        origin, takes = _lineage(column)
        if origin is None or not all(_is_much_of(rows) for rows in takes):
            return self._write(*encoded(column.load())), None
        self._inherited[origin.cells] = origin.table_id
        if not takes:
            if origin.selection:
                self._inherited[origin.selection] = origin.table_id
            return origin.cells, origin.selection
        shared = origin.selection, *map(id, takes)
        if shared not in selections:
            rows, *further = [origin.rows(), *takes] if origin.rows else takes
            for taken in further:
                rows = rows[taken]
            selections[shared] = self._write(*encoded(as_steps(rows)))
        return origin.cells, selections[shared]

    def _write(self, digest: str, blobs: list[bytes]) -> str:
        if digest not in self._written:
            self._written[digest] = {"chunks": len(blobs), "bytes": sum(map(len, blobs))}
            for chunk, blob in enumerate(blobs):
                self._batch.append((digest, chunk, blob))
                self._batch_bytes += len(blob)
                if self._batch_bytes >= _BATCH_BYTES:
                    self._flush()
        if time.monotonic() - self._renewed > self._seconds / 3:
            self._hold(self._seconds)
        return digest

    def _flush(self) -> None:
        self._scripts.run("write_columns", self._holder[0], *self._arguments())
        self._batch, self._batch_bytes = [], 0

    def _arguments(self, **more: Any) -> list[Any]:
        batch = {digest: self._written[digest] for digest, _, _ in self._batch}
        draft = {"id": self._holder[1], "milliseconds": 1000 * self._seconds, "batch": batch, **more}
        return [json.dumps(draft), *(part for entry in self._batch for part in entry)]

    def _hold(self, seconds: int) -> None:
        self._renewed = time.monotonic()
        self._scripts.run("hold_columns", *self._holder, 1000 * seconds, json.dumps(list(self._written)))


def _lineage(column: Column) -> tuple[Origin | None, list[Ints]]:
    """The stored column from which this one comes, and the rows taken at each step since."""
    if column.taken_from is None:
        return column.origin, []
    parent, rows = column.taken_from
    origin, takes = _lineage(parent)
    return origin, [*takes, rows]


def _is_much_of(rows: Ints) -> bool:
    return len(rows) >= _REFER_FROM_ROWS and len(rows) >= _REFER_FROM_SHARE * rows.max()
