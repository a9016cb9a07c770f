"""The client: tables, jobs, and one method for each kind."""

import contextlib
import json
import logging
import os
import time
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from optistrat_client._errors import ServiceError
from optistrat_client._job import Job, job_path
from optistrat_client._kinds import Kinds
from optistrat_client._requests import request_of
from optistrat_client._tables import keeping_rows, opened
from optistrat_client._transport import Transport
from optistrat_client._types import DEFAULT_TIMEOUT, OnProgress, Result

_PAGE_ROWS = 100_000
_FORMATS = ("xlsx", "parquet", "json", "dta", "sav")


class Client(Kinds):
    """A connection to an optistrat service, safe to share between threads.

    `url` and `api_key` default to `OPTISTRAT_URL` (else this machine, port 8000) and `OPTISTRAT_API_KEY`.
    While the service is away or busy, a call keeps trying for `retry_for` seconds. One that is over
    its rate limit waits until its `timeout`, unless `retry_for` is 0.

    The method of each kind takes the request's fields as keywords, and `timeout` and `on_progress` as
    `run` does. A table field takes a table id, a path, a pandas or polars frame, or inline columns or rows.
    A result's warnings, and notes on reading or writing a file, go to the logger `optistrat_client`.
    """

    def __init__(self, url: str | None = None, api_key: str | None = None, *, retry_for: float = 30) -> None:
        url = url or os.environ.get("OPTISTRAT_URL") or "http://127.0.0.1:8000"
        self._transport = Transport(url, api_key or os.environ.get("OPTISTRAT_API_KEY"), retry_for)
        # Not `warnings.warn`, which would stop a program that runs with warnings as errors.
        self._warn: Callable[[str], None] | None = logging.getLogger("optistrat_client").warning

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._transport.pool.clear()

    def run(
        self,
        kind: str,
        /,
        *,
        timeout: float = DEFAULT_TIMEOUT,
        on_progress: OnProgress | None = None,
        **request: Any,
    ) -> Result:
        """Upload, submit and wait: see `Job.wait`. Ctrl-C cancels the job."""
        started = time.monotonic()
        job = self._submit(kind, request, wait=min(timeout, 0.5), patient_until=started + timeout)
        try:
            return job.wait(max(0.0, timeout - (time.monotonic() - started)), on_progress=on_progress)
        except KeyboardInterrupt:
            with contextlib.suppress(ServiceError):
                self._transport.send("POST", f"{job_path(job.id)}/cancel", deadline=time.monotonic() + 1)
            raise

    def submit(self, kind: str, /, **request: Any) -> Job:
        """Upload the request's tables and start a job, without waiting for it."""
        return self._submit(kind, request, wait=0)

    def job(self, job_id: str) -> Job:
        return self._job(self._transport.json("GET", job_path(job_id)))

    def jobs(self, *, offset: int = 0, limit: int = 50) -> list[Job]:
        """The caller's jobs, newest first. `wait` or `refresh` fetches the result of one."""
        page = self._transport.json("GET", "/v1/jobs", query={"offset": offset, "limit": limit})
        return [self._job(document) for document in page["jobs"]]

    def upload(self, source: Any, **options: Any) -> str:
        """Upload a path, bytes, or a pandas or polars frame, and return the table's id.

        The options are those of `optistrat.read_table`: they settle what a file leaves ambiguous.
        """
        return self._upload(source, options)

    def tables(self, *, offset: int = 0, limit: int = 50) -> list[dict[str, Any]]:
        """The caller's tables, newest first, each with its `id`, `name` and `bytes`."""
        page = self._transport.json("GET", "/v1/tables", query={"offset": offset, "limit": limit})
        return list(page["tables"])

    def table(self, table_id: str) -> dict[str, Any]:
        """A table's `rows`, its `columns`, and the `notes` on how its file was read."""
        return dict(self._transport.json("GET", table_path(table_id)))

    def rows(self, table_id: str) -> list[dict[str, Any]]:
        """All of a table's rows."""
        rows: list[dict[str, Any]] = []
        while True:
            query = {"format": "json", "offset": len(rows), "limit": _PAGE_ROWS}
            page = self._transport.json("GET", f"{table_path(table_id)}/data", query=query)
            rows += page
            if len(page) < _PAGE_ROWS:
                return rows

    def download(self, table_id: str, path: str | os.PathLike[str], *, escape: bool = True) -> Path:
        """Save a table as .xlsx, .parquet, .json, .dta or .sav if the path ends so, and otherwise as CSV.

        The file appears only once it is whole. `escape` guards CSV text that looks like a formula.
        """
        path = Path(path).expanduser()
        self._pass_on(self._download(table_id, path, escape=escape))
        return path

    def delete_table(self, table_id: str) -> None:
        self._transport.send("DELETE", table_path(table_id))

    def _download(self, table_id: str, path: Path, *, escape: bool = True) -> list[str]:
        """Returns notes on what the format could not hold as it was."""
        suffix = path.suffix.lower().removeprefix(".")
        query = {
            "format": suffix if suffix in _FORMATS else "csv",
            "escape": str(escape).lower(),
        }
        partial = path.with_name(f".optistrat-{uuid.uuid4().hex}")
        try:
            with partial.open("wb") as file:
                notes = self._transport.json("GET", f"{table_path(table_id)}/data", query=query, into=file)
            partial.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            partial.unlink(missing_ok=True)
        return list(notes)

    def _pass_on(self, notes: list[str]) -> None:
        if self._warn:
            for note in notes:
                self._warn(note)

    def _upload(self, source: Any, options: dict[str, Any], patient_until: float | None = None) -> str:
        file, known = opened(source)
        headers = {"Content-Type": "application/octet-stream"}
        if isinstance(source, str | os.PathLike):
            name = quote(Path(source).name, errors="replace")
            headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{name}"

        def send(known: Mapping[str, str]) -> Any:
            return self._transport.json(
                "POST",
                "/v1/tables",
                query={**known, **options},
                body=file,
                headers=headers,
                patient_until=patient_until,
            )

        with file:
            table = keeping_rows(send, known) if hasattr(source, "columns") else send(known)
        self._pass_on(table["notes"])
        return str(table["id"])

    def _submit(
        self, kind: str, request: dict[str, Any], wait: float, patient_until: float | None = None
    ) -> Job:
        fields = request_of(request, lambda _, source: self._upload(source, {}, patient_until))
        headers = {"Content-Type": "application/json", "Idempotency-Key": uuid.uuid4().hex}
        if wait:
            headers["Prefer"] = f"wait={wait:.3f}"
        path, body = f"/v1/{quote(kind.replace('_', '-'), safe='')}", json.dumps(fields).encode()
        return self._job(
            self._transport.json("POST", path, body=body, headers=headers, patient_until=patient_until)
        )

    def _job(self, document: dict[str, Any]) -> Job:
        return Job(self._transport, document, self._warn)


def table_path(table_id: str) -> str:
    return f"/v1/tables/{quote(table_id, safe='')}"
