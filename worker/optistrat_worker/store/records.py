"""What the store is given and gives back about jobs and tables."""

import json
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Self


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


@dataclass(frozen=True)
class NewJob:
    owner: str
    kind: str
    request: dict[str, Any]
    """Checked, with defaults filled in and an id in each table field."""
    inputs: dict[str, str]
    """The path of each table field of the request, with its id."""
    fresh_seed: int | None
    """The seed that we chose for the caller. It is no part of what an idempotency key promises."""
    idempotency_key: str | None
    request_id: str


@dataclass(frozen=True)
class Job:
    """Times are milliseconds since 1970. `result` is JSON text, which passes through unread."""

    id: str
    kind: str
    status: Status
    cached: bool
    fraction: float
    message: str
    created: int
    started: int | None
    finished: int | None
    error: dict[str, Any] | None
    result: bytes | None

    @classmethod
    def from_reply(cls, reply: list[Any]) -> Self:
        job = json.loads(reply[0])
        return cls(
            id=job["id"],
            kind=job["kind"],
            status=Status(job["status"]),
            cached=bool(job["cached"]),
            fraction=float(job["fraction"]),
            message=job["message"],
            created=int(job["created"]),
            started=int(job["started"]) if job["started"] else None,
            finished=int(job["finished"]) if job["finished"] else None,
            error=json.loads(job["error"]) if job["error"] else None,
            result=reply[1] if len(reply) > 1 else None,
        )

    @property
    def ended(self) -> bool:
        return self.status not in (Status.QUEUED, Status.RUNNING)


@dataclass(frozen=True)
class Attempt:
    """One try at a job. Attempt 0 is that of the express lane."""

    job_id: str
    number: int
    owner: str
    kind: str
    request: dict[str, Any]
    inputs: dict[str, str]
    request_id: str
    version: str
    """The code version of the API that accepted the job, which is part of its cache key."""
    tables: "dict[str, TableRecord]"
    """Those of the inputs that still exist, by id."""

    @classmethod
    def from_reply(cls, reply: list[Any]) -> Self:
        job_id, number, owner, kind, request, inputs, request_id, version = map(bytes.decode, reply[0])
        ids = json.loads(inputs) or {}  # Lua cannot tell an empty object from an empty array.
        tables = {record.id: record for record in map(TableRecord.from_reply, reply[1])}
        return cls(job_id, int(number), owner, kind, json.loads(request), ids, request_id, version, tables)


@dataclass(frozen=True)
class TableRecord:
    id: str
    name: str
    source: str
    """The name of the file from which the table comes, however many jobs ago."""
    bytes: int
    rows: int
    columns: list[dict[str, Any]]
    """The fields of each `ColumnInfo`."""
    places: list[tuple[str, str | None]]
    """The `cells` and the `selection` of each column's `Origin`."""
    notes: list[str]
    reading: dict[str, Any] = field(default_factory=dict)
    """The reading options that came with its file."""

    @classmethod
    def from_reply(cls, reply: list[Any]) -> Self:
        table_id, meta, name, source, size = (part.decode() for part in reply)
        return cls(table_id, name, source, int(size), **json.loads(meta))
