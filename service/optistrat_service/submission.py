"""From a request that has passed its schema to a job on record."""

import hashlib
import json
import secrets
from collections.abc import Iterator
from typing import Any

from optistrat import OptistratError
from optistrat_service.backend import backend
from optistrat_service.schemas.base import RequestSchema
from optistrat_service.schemas.fields import ColumnReference, Seed, TableReference
from optistrat_worker.broker import announce
from optistrat_worker.paths import with_fields
from optistrat_worker.store import Job, NewJob, table_id_of
from optistrat_worker.tables import Table, read_inline

_FRESH_SEEDS = 10**15
"""Spreadsheets and R print 15 digits, and a seed must survive being copied from them."""


def submit(
    kind: str,
    schema: RequestSchema,
    body: dict[str, Any],
    *,
    owner: str,
    idempotency_key: str | None,
    request_id: str,
) -> Job:
    loaded = schema.load(body)
    inputs = {field: _table_id(owner, field, reference) for field, reference in _table_references(loaded, ())}
    store = backend().store
    tables = {field: store.tables.open(owner, table_id, field=field) for field, table_id in inputs.items()}
    request = _with_columns_found(with_fields(loaded, inputs), tables, ())
    schema.check_tables(with_fields(request, tables))

    needs_seed = isinstance(schema.fields.get("seed"), Seed) and "seed" not in request
    fresh_seed = secrets.randbelow(_FRESH_SEEDS) if needs_seed else None
    job, is_new_work = store.jobs.submit(
        NewJob(owner, kind, request, inputs, fresh_seed, idempotency_key, request_id)
    )
    if is_new_work:
        announce(backend().celery, job.id)
    return job


def _table_references(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, TableReference]]:
    if isinstance(value, TableReference):
        yield ".".join(path), value
    elif isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _table_references(item, (*path, str(step)))


def _table_id(owner: str, field: str, reference: TableReference) -> str:
    """An inline table is stored like an upload, so that a job holds only ids."""
    if isinstance(reference.source, str):
        return reference.source
    shared = backend()
    table_id = table_id_of(hashlib.sha256(b"inline\0" + json.dumps(reference.source).encode()).hexdigest())
    if not shared.store.tables.renew(owner, table_id):
        try:
            table = read_inline(reference.source, shared.settings.limits)
        except OptistratError as error:
            error.field = field
            raise
        shared.store.tables.save(owner, table_id, table)
    return table_id


def _with_columns_found(value: Any, tables: dict[str, Table], path: tuple[str, ...]) -> Any:
    if isinstance(value, dict):
        return {name: _with_columns_found(item, tables, (*path, name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        # A list of column names may have been given as one name, so its items get no index.
        paths = (path if isinstance(item, str) else (*path, str(i)) for i, item in enumerate(value))
        return [_with_columns_found(item, tables, inner) for item, inner in zip(value, paths, strict=True)]
    if not isinstance(value, ColumnReference) or value.of not in tables:
        return value
    try:
        if value.numeric:
            tables[value.of].require_numbers(value)
        return tables[value.of].column(value).info.name
    except OptistratError as error:
        error.field = ".".join(path)
        raise
