"""Tables as their owner sees them. A table is a description that refers to stored columns."""

import functools
import secrets
from collections.abc import Callable
from typing import Any

import polars as pl

from optistrat._arrays import Ints
from optistrat._tables import Column, Table
from optistrat_worker.problems import no_such_table
from optistrat_worker.settings import Settings
from optistrat_worker.store.columns import CHUNK_ROWS, Origin, chunks_of, from_steps, info_of
from optistrat_worker.store.connection import PREFIX
from optistrat_worker.store.drafts import Draft
from optistrat_worker.store.records import TableRecord
from optistrat_worker.store.scripts import Scripts

_DRAFT_LEASES = 3
_CHUNKS_AT_A_TIME = 8


def table_id_of(digest: str) -> str:
    return f"tbl_{digest[:32]}"


def new_table_id() -> str:
    return table_id_of(secrets.token_hex(16))


def result_name(name: str, source: str, kind: str, job_id: str) -> str:
    """Such as `sample of firms.csv (select, job_1a76b825)`."""
    return f"{name}{f' of {source}' if source else ''} ({kind}, {job_id[:12]})"


class Tables:
    def __init__(self, redis: Any, scripts: Scripts, settings: Settings) -> None:
        self._redis = redis
        self._scripts = scripts
        self._draft_seconds = _DRAFT_LEASES * settings.lease_seconds

    def get(self, owner: str, table_id: str, field: str | None = None) -> TableRecord:
        if not (reply := self._scripts.run("show_table", owner, table_id)):
            raise no_such_table(table_id, field)
        return TableRecord.from_reply(reply)

    def page(self, owner: str, offset: int, limit: int) -> tuple[list[TableRecord], int, int]:
        """The owner's tables, newest first; how many there are in all; and the bytes that all take."""
        replies, total, size = self._scripts.run("list_tables", owner, offset, offset + limit - 1)
        return [TableRecord.from_reply(reply) for reply in replies], total, size

    def open(
        self,
        owner: str,
        record: TableRecord,
        *,
        field: str = "table",
        offset: int = 0,
        limit: int | None = None,
    ) -> Table:
        """The table, or a page of its rows. No cells are read until a column is loaded."""
        page = range(record.rows)[offset : None if limit is None else offset + limit]
        read = functools.partial(self._read, owner, record.id)
        selected = functools.cache(lambda digest: from_steps(read(digest, range(record.rows))))
        columns = []
        for info, (cells, selection) in zip(record.columns, record.places, strict=True):
            rows = functools.partial(selected, selection) if selection else None
            load = functools.partial(_load, functools.partial(read, cells), rows, page)
            origin = Origin(cells, selection, rows, record.id)
            columns.append(Column(info_of(info), load, origin if len(page) == record.rows else None))
        return Table(columns, len(page), notes=record.notes, field=field)

    def renew(self, owner: str, table_id: str, *, source: str = "") -> bool:
        """Restart a table's time to live, and name it for the file `source`. False if there is none."""
        return bool(self._scripts.run("renew_table", owner, table_id, source))

    def draft(self, owner: str) -> Draft:
        return Draft(self._scripts, owner, self._draft_seconds)

    def save(self, owner: str, table_id: str, table: Table, **facts: Any) -> None:
        """`facts` are the keywords of `Draft.add`."""
        with self.draft(owner) as draft:
            draft.add(table_id, table, **facts)
            self._scripts.run("commit_tables", owner, *draft.sealed())

    def delete(self, owner: str, table_id: str) -> None:
        if not self._scripts.run("delete_table", owner, table_id):
            raise no_such_table(table_id)

    def _read(self, owner: str, table_id: str, digest: str, rows: range) -> pl.DataFrame:
        chunks = chunks_of(rows)
        parts: list[pl.DataFrame] = []
        for first in range(0, len(chunks), _CHUNKS_AT_A_TIME):
            wanted = list(chunks[first : first + _CHUNKS_AT_A_TIME])
            parts += map(pl.read_ipc_stream, self._blobs(owner, table_id, digest, wanted))
        return pl.concat(parts, rechunk=True).slice(rows.start - chunks.start * CHUNK_ROWS, len(rows))

    def _blobs(self, owner: str, table_id: str, digest: str, chunks: list[int]) -> list[bytes]:
        for _ in range(2):
            if None not in (blobs := self._redis.hmget(f"{PREFIX}column:{owner}:{digest}", chunks)):
                return list(blobs)
            self.get(owner, table_id)  # A script also renews a connection to a primary that was demoted.
        raise no_such_table(table_id)


def _load(
    read: Callable[[range], pl.DataFrame], selected: Callable[[], Ints] | None, page: range
) -> pl.DataFrame:
    if selected is None or not page:
        return read(page)
    rows = selected()[page.start : page.stop]
    first = int(rows.min())
    return read(range(first, int(rows.max()) + 1))[pl.Series(rows - first, dtype=pl.get_index_type())]
