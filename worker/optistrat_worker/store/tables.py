"""Tables in Redis: one hash each, so that a table appears, expires and is deleted as a whole.

The field `meta` describes the table. A column lies in the fields `SLOT:CHUNK` as Arrow IPC streams,
so a job loads only the columns that it uses, and a page of rows only its chunks.
"""

import functools
import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from optistrat._tables import Column, ColumnInfo, Table
from optistrat_worker.problems import NotFoundError, UnavailableError
from optistrat_worker.settings import Settings
from optistrat_worker.store.connection import PREFIX, Scripts

CHUNK_ROWS = 2**17
"""Part of the stored format."""

_DRAFT_SECONDS = 3_600
_BATCH_BYTES = 2**19
_SMALL_BYTES = 2**16
_SMALL_CELLS = 1_000
_HEADROOM = 0.1
"""The share of Redis's memory that tables leave free, so that jobs can still run and end."""


def table_id_of(digest: str) -> str:
    return f"tbl_{digest[:32]}"


def new_table_id() -> str:
    return table_id_of(secrets.token_hex(16))


class Tables:
    def __init__(self, redis: Any, scripts: Scripts, settings: Settings) -> None:
        self._redis = redis
        self._scripts = scripts
        self._retention = settings.retention_seconds

    def open(
        self,
        owner: str,
        table_id: str,
        *,
        field: str | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> Table:
        """The table, or a page of its rows. No cells are read until a column is loaded."""
        key = _key(owner, table_id)
        meta = json.loads(_present(self._redis.hget(key, "meta"), table_id, field))
        total = meta["rows"]
        rows = range(total)[offset : None if limit is None else offset + limit]
        columns = []
        for slot, info in zip(meta["slots"], meta["columns"], strict=True):
            first_text = info["first_text"] and tuple(info["first_text"])
            load = functools.partial(self._load, key, table_id, slot, rows)
            origin = (table_id, slot) if len(rows) == total else None
            columns.append(Column(ColumnInfo(**{**info, "first_text": first_text}), load, origin))
        return Table(columns, len(rows), notes=meta["notes"], field=field or "table")

    def renew(self, owner: str, table_id: str) -> bool:
        """Restart a table's time to live. False if there is no such table."""
        key = _key(owner, table_id)
        return bool(self._redis.expire(key, self._retention, xx=True) or self._redis.exists(key))

    def save(self, owner: str, table_id: str, table: Table, *, provisional: bool = False) -> None:
        """A `provisional` table soon expires unless its job succeeds: nobody else would know its id."""
        seconds = _DRAFT_SECONDS if provisional else self._retention
        chunks = _chunks(range(table.rows))
        with self._draft() as draft:
            slots = self._inherit(owner, table, draft)
            fresh = [column for name, column in table.columns.items() if name not in slots]
            new = dict(enumerate(fresh, start=max(slots.values(), default=-1) + 1))
            slots.update({column.info.name: slot for slot, column in new.items()})
            rest = self._write_batches(draft, _encoded(new, chunks)) | {"meta": _meta(table, slots)}
            pins, fields = f"{PREFIX}pins:{owner}:{table_id}", len(slots) * len(chunks) + 1
            names = draft, _key(owner, table_id), pins
            flat: list[str | bytes] = [part for field, blob in rest.items() for part in (field, blob)]
            if not self._scripts.run("commit_table", *names, seconds, fields, *flat):
                raise UnavailableError("Part of a table vanished while it was being saved. Try again.")

    def delete(self, owner: str, table_id: str) -> bool:
        return bool(self._redis.unlink(_key(owner, table_id)))

    def _load(self, key: str, table_id: str, slot: int, rows: range) -> pl.DataFrame:
        chunks = _chunks(rows)
        parts = []
        for first in range(0, len(chunks), 8):
            blobs = self._redis.hmget(key, [f"{slot}:{chunk}" for chunk in chunks[first : first + 8]])
            parts += [pl.read_ipc_stream(_present(blob, table_id, None)) for blob in blobs]
        return pl.concat(parts, rechunk=True).slice(rows.start - chunks.start * CHUNK_ROWS, len(rows))

    def _inherit(self, owner: str, table: Table, draft: str) -> dict[str, int]:
        """Start the draft as a copy of the table that this one extends, made inside Redis."""
        origins = {name: column.origin for name, column in table.columns.items() if column.origin}
        if not origins:
            return {}
        parent_id = next(iter(origins.values()))[0]
        parent = _key(owner, parent_id)
        if table.rows * len(origins) > _SMALL_CELLS:
            self._require_room(self._redis.memory_usage(parent, samples=0) or 0)
        slots = {name: slot for name, (source, slot) in origins.items() if source == parent_id}
        _present(
            self._scripts.run("copy_table", parent, draft, _DRAFT_SECONDS, *slots.values()), parent_id, None
        )
        return slots

    def _write_batches(self, draft: str, fields: Iterator[tuple[str, bytes]]) -> dict[str, bytes]:
        """Returns the last few bytes unwritten, so that a small table is saved in one command."""
        batch, size = {}, 0
        for field, blob in fields:
            batch[field] = blob
            size += len(blob)
            if size >= _BATCH_BYTES:
                self._require_room(size)
                self._redis.pipeline().hset(draft, mapping=batch).expire(draft, _DRAFT_SECONDS).execute()
                batch, size = {}, 0
        self._require_room(size)
        return batch

    def _require_room(self, size: int) -> None:
        """A small table is let through unmeasured: Redis itself refuses its job once it is quite full."""
        if size < _SMALL_BYTES:
            return
        memory = self._redis.info("memory")
        used = memory["used_memory"] - memory["mem_not_counted_for_evict"]
        if memory["maxmemory"] and used + size > (1 - _HEADROOM) * memory["maxmemory"]:
            raise storage_full()

    @contextmanager
    def _draft(self) -> Iterator[str]:
        draft = f"{PREFIX}draft:{secrets.token_hex(16)}"
        try:
            yield draft
        except BaseException:
            self._redis.unlink(draft)
            raise


def storage_full() -> UnavailableError:
    return UnavailableError(
        "The service's storage is full. Delete tables or jobs that you no longer need, "
        "or ask the operator to give Redis more memory."
    )


def _key(owner: str, table_id: str) -> str:
    return f"{PREFIX}table:{owner}:{table_id}"


def _present(reply: Any, table_id: str, field: str | None) -> Any:
    if reply is None:
        message = f"There is no table {table_id}. It may have expired or been deleted: upload it again."
        raise NotFoundError(message, field=field)
    return reply


def _meta(table: Table, slots: dict[str, int]) -> bytes:
    columns = [vars(column.info) for column in table.columns.values()]
    order = [slots[name] for name in table.columns]
    return json.dumps({"rows": table.rows, "columns": columns, "slots": order, "notes": table.notes}).encode()


def _chunks(rows: range) -> range:
    """The chunks that hold `rows`. There is always one, which gives even an empty column its type."""
    return range(rows.start // CHUNK_ROWS, (rows.stop - 1) // CHUNK_ROWS + 1) if rows else range(1)


def _encoded(columns: dict[int, Column], chunks: range) -> Iterator[tuple[str, bytes]]:
    for slot, column in columns.items():
        cells = column.load()
        for chunk in chunks:
            part = cells.slice(chunk * CHUNK_ROWS, CHUNK_ROWS)
            # Measured values hardly compress, and are the columns that a job must load quickly.
            stream = part.write_ipc_stream(
                None, compression="uncompressed" if cells.dtypes == [pl.Float64] else "lz4"
            )
            yield f"{slot}:{chunk}", stream.getvalue()
