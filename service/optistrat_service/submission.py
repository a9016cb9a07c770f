"""From a request that has passed its schema to a job on record."""

import hashlib
import json
from typing import Any

from optistrat import OptistratError
from optistrat._kinds._checking import checked, fresh_seed
from optistrat._kinds._fields import TableReference
from optistrat._kinds._paths import with_fields
from optistrat._kinds._schemas import RequestSchema
from optistrat._tables import Table, read_inline
from optistrat_service.backend import backend
from optistrat_worker.broker import announce
from optistrat_worker.store import Job, NewJob, table_id_of


def submit(
    kind: str,
    schema: RequestSchema,
    body: dict[str, Any],
    *,
    owner: str,
    idempotency_key: str | None,
    request_id: str,
) -> Job:
    store, inputs = backend().store, {}

    def open_table(field: str, reference: TableReference) -> Table:
        inputs[field] = _table_id(owner, field, reference)
        return store.tables.open(owner, store.tables.get(owner, inputs[field], field), field=field)

    request = with_fields(checked(schema, body, open_table)[0], inputs)
    job, is_new_work = store.jobs.submit(
        NewJob(owner, kind, request, inputs, fresh_seed(schema, request), idempotency_key, request_id)
    )
    if is_new_work:
        announce(backend().celery)
    return job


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
        shared.store.tables.save(owner, table_id, table, name=f"{field} (written into a request)")
    return table_id
