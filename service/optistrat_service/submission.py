"""From a request that has passed its schema to a job on record."""

import contextlib
import functools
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
from optistrat_worker.problems import NotFoundError
from optistrat_worker.store import Job, NewJob, table_id_of
from optistrat_worker.store.jobs import KeyReusedError

_REMEMBERED_BYTES, _REMEMBERED_REQUESTS = 2**12, 500

StoredForm = tuple[dict[str, Any], dict[str, str]]
"""The checked request with an id in each table field, and those ids by field."""


def submit(
    kind: str,
    schema: RequestSchema,
    body: dict[str, Any],
    *,
    size: int | None,
    owner: str,
    idempotency_key: str | None,
    request_id: str,
) -> Job:
    """`size` is that of the body in bytes, if it is known."""
    jobs = backend().store.jobs

    def recorded(request: dict[str, Any], inputs: dict[str, str]) -> Job:
        new = NewJob(owner, kind, request, inputs, fresh_seed(schema, request), idempotency_key, request_id)
        try:
            return jobs.submit(new)
        except KeyReusedError as error:
            if error.older_job is None or not _repeats(new, error.older_job, schema):
                raise
            return jobs.get(owner, error.older_job)

    if size is not None and size <= _REMEMBERED_BYTES:
        # If a table has gone since, the full check names it, or stores it again.
        with contextlib.suppress(NotFoundError):
            return recorded(*_remembered_form(schema, json.dumps(body), owner))
    return recorded(*_stored_form(schema, body, owner))


@functools.lru_cache(_REMEMBERED_REQUESTS)
def _remembered_form(schema: RequestSchema, text: str, owner: str) -> StoredForm:
    """Tables never change, so a request that has passed its check would pass again."""
    return _stored_form(schema, json.loads(text), owner)


def _stored_form(schema: RequestSchema, body: dict[str, Any], owner: str) -> StoredForm:
    tables, inputs = backend().store.tables, {}

    def open_table(field: str, reference: TableReference) -> Table:
        inputs[field] = _table_id(owner, field, reference)
        return tables.open(owner, tables.get(owner, inputs[field], field), field=field)

    return with_fields(checked(schema, body, open_table)[0], inputs), inputs


def _repeats(new: NewJob, job_id: str, schema: RequestSchema) -> bool:
    """Whether a job from before an upgrade is this request, but for the defaults that have come or gone."""
    jobs = backend().store.jobs
    try:
        earlier = json.loads(jobs.request(new.owner, job_id))
        if new.fresh_seed is not None:
            earlier.pop("seed", None)
        defaults = {name: field.load_default for name, field in schema.fields.items()}
        same = defaults | _stored_form(schema, earlier, new.owner)[0] == defaults | new.request
        return same and jobs.get(new.owner, job_id).kind == new.kind
    except OptistratError:
        return False


def _table_id(owner: str, field: str, reference: TableReference) -> str:
    """An inline table is stored like an upload, so that a job holds only ids."""
    if isinstance(reference.source, str):
        return reference.source
    shared = backend()
    digest = hashlib.sha256(b"inline\0")
    digest.update(json.dumps(reference.source).encode())
    table_id = table_id_of(digest.hexdigest())
    if not shared.store.tables.renew(owner, table_id):
        try:
            table = read_inline(reference.source, shared.settings.limits)
        except OptistratError as error:
            error.field = field
            raise
        shared.store.tables.save(owner, table_id, table, name=f"{field} (written into a request)")
    return table_id
