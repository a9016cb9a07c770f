"""From format 1 to format 2. Each table and each job moves in one step, so this may be killed at any
moment, and run by several processes at once. Nothing else runs until it is done: see `Scripts`.
"""

import contextlib
import functools
import json
from typing import Any

import polars as pl

from optistrat._tables import Column, Table
from optistrat_worker.logs import tell
from optistrat_worker.problems import NotFoundError
from optistrat_worker.settings import Settings
from optistrat_worker.store.columns import info_of
from optistrat_worker.store.connection import FORMAT, connect
from optistrat_worker.store.scripts import OLD_PREFIX, Scripts, old_keys
from optistrat_worker.store.tables import Tables, result_name

_OLD_CHUNK_ROWS = 2**17


def upgrade(settings: Settings) -> None:
    with connect(settings.redis_url, patient=False) as redis:
        scripts = Scripts(redis, settings, patient=False, upgrading=True)
        if keys := {key.removeprefix(OLD_PREFIX) for key in old_keys(redis, "*")}:
            tell("Upgrading the stored data; requests wait until that is done")
            _move(redis, scripts, Tables(redis, scripts, settings), keys)
            tell("The stored data is upgraded")
        scripts.run("upgrade_done", FORMAT)


def _move(redis: Any, scripts: Scripts, tables: Tables, keys: set[str]) -> None:
    table_keys, job_keys = ({key for key in keys if key.startswith(sort)} for sort in ("table:", "job:"))
    # Tables go first, as the jobs give them their names and then pin them.
    names = _result_names(redis, job_keys) if table_keys else {}
    for key in table_keys:
        _, owner, table_id = key.split(":")
        with contextlib.suppress(NotFoundError), tables.draft(owner) as draft:
            draft.add(table_id, _old_table(redis, OLD_PREFIX + key), name=names.get(table_id, ""))
            scripts.run("upgrade_table", OLD_PREFIX + key, owner, *draft.sealed())
    jobs = sorted(job_keys, key=lambda key: int(redis.hget(OLD_PREFIX + key, "order") or 0))
    for key in [*jobs, *(keys - table_keys - job_keys)]:
        scripts.run("upgrade_key", OLD_PREFIX + key, key)


def _result_names(redis: Any, job_keys: set[str]) -> dict[str, str]:
    names = {}
    for key in job_keys:
        kind, result = redis.hmget(OLD_PREFIX + key, "kind", "result")
        for name, table_id in json.loads(result or "{}").get("tables", {}).items():
            names[table_id] = result_name(name, "", kind.decode(), key.removeprefix("job:"))
    return names


def _old_table(redis: Any, key: str) -> Table:
    """One hash, with the description in `meta` and the cells in `SLOT:CHUNK`."""

    def field(name: str) -> bytes:
        if (value := redis.hget(key, name)) is None:
            raise NotFoundError("It has expired, or another process has moved it.")
        return bytes(value)

    def load(slot: int) -> pl.DataFrame:
        chunks = range(max(0, meta["rows"] - 1) // _OLD_CHUNK_ROWS + 1)
        return pl.concat([pl.read_ipc_stream(field(f"{slot}:{chunk}")) for chunk in chunks], rechunk=True)

    meta = json.loads(field("meta"))
    pairs = zip(meta["columns"], meta["slots"], strict=True)
    columns = [Column(info_of(info), functools.partial(load, slot)) for info, slot in pairs]
    return Table(columns, meta["rows"], notes=meta["notes"])
