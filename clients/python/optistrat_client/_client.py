"""The client: tables, jobs, and one method for each kind."""

import contextlib
import json
import logging
import os
import time
import uuid
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from optistrat_client._errors import ServiceError
from optistrat_client._job import DEFAULT_TIMEOUT, Job, OnProgress, Result, job_path
from optistrat_client._tables import needs_upload, opened
from optistrat_client._transport import Transport

_PAGE_ROWS = 100_000


class Client:
    """A connection to an optistrat service, safe to share between threads.

    `url` and `api_key` default to `OPTISTRAT_URL` (else this machine, port 8000) and `OPTISTRAT_API_KEY`.
    While the service is away or busy, a call keeps trying for `retry_for` seconds.

    The method of each kind takes the request's fields as keywords, and `timeout` and `on_progress` as
    `run` does. A table field takes a table id, a path, a pandas or polars frame, or inline columns or rows.
    """

    def __init__(self, url: str | None = None, api_key: str | None = None, *, retry_for: float = 30) -> None:
        url = url or os.environ.get("OPTISTRAT_URL") or "http://127.0.0.1:8000"
        self._transport = Transport(url, api_key or os.environ.get("OPTISTRAT_API_KEY"), retry_for)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._transport.pool.clear()

    def stratify(self, **request: Any) -> Result:
        """Boundaries and sample sizes for a frame."""
        return self.run("stratify", **request)

    def stratify_distribution(self, **request: Any) -> Result:
        """Boundaries when only the distribution is known."""
        return self.run("stratify-distribution", **request)

    def compare_strata(self, **request: Any) -> Result:
        """How many strata, and by which rule."""
        return self.run("compare-strata", **request)

    def allocate(self, **request: Any) -> Result:
        """Sample sizes for given strata."""
        return self.run("allocate", **request)

    def allocate_two_phase(self, **request: Any) -> Result:
        """Double sampling with follow-up of non-respondents."""
        return self.run("allocate-two-phase", **request)

    def two_way(self, **request: Any) -> Result:
        """A sample within limits on the rows and columns of a table."""
        return self.run("two-way", **request)

    def balance(self, **request: Any) -> Result:
        """Clusters that each resemble the population."""
        return self.run("balance", **request)

    def select(self, **request: Any) -> Result:
        """Draw the sample."""
        return self.run("select", **request)

    def estimate(self, **request: Any) -> Result:
        """Totals, means and ratios from the returned sample. `design` may be the path of its file."""
        return self.run("estimate", **request)

    def evaluate(self, **request: Any) -> Result:
        """The variance of each design on a known population."""
        return self.run("evaluate", **request)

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
        job = self._submit(kind, request, wait=min(timeout, 0.5))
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
        return Job(self._transport, self._transport.json("GET", job_path(job_id)))

    def jobs(self, *, offset: int = 0, limit: int = 50) -> list[Job]:
        """The caller's jobs, newest first. `wait` or `refresh` fetches the result of one."""
        page = self._transport.json("GET", "/v1/jobs", query={"offset": offset, "limit": limit})
        return [Job(self._transport, document) for document in page["jobs"]]

    def upload(self, source: Any, **options: str | None) -> str:
        """Upload a path, bytes, or a pandas or polars frame, and return the table's id.

        The options `sheet`, `encoding`, `separator`, `decimal` and `duplicates` settle what a file leaves
        ambiguous. What the service guessed is logged as a warning of the logger `optistrat_client`.
        """
        file, known = opened(source)
        with file:
            headers = {"Content-Type": "application/octet-stream"}
            table = self._transport.json(
                "POST", "/v1/tables", query={**known, **options}, body=file, headers=headers
            )
        for note in table["notes"]:
            logging.getLogger("optistrat_client").warning("%s", note)
        return str(table["id"])

    def table(self, table_id: str) -> dict[str, Any]:
        """A table's `rows`, its `columns`, and the `notes` on how its file was read."""
        return dict(self._transport.json("GET", _table_path(table_id)))

    def rows(self, table_id: str) -> list[dict[str, Any]]:
        """All of a table's rows."""
        rows: list[dict[str, Any]] = []
        while True:
            query = {"format": "json", "offset": len(rows), "limit": _PAGE_ROWS}
            page = self._transport.json("GET", f"{_table_path(table_id)}/data", query=query)
            rows += page
            if len(page) < _PAGE_ROWS:
                return rows

    def download(self, table_id: str, path: str | os.PathLike[str], *, escape: bool = True) -> Path:
        """Save a table as .xlsx, .parquet or .json if the path ends so, and otherwise as CSV.

        The file appears only once it is whole. `escape` guards CSV text that looks like a formula.
        """
        path = Path(path).expanduser()
        suffix = path.suffix.lower().removeprefix(".")
        query = {
            "format": suffix if suffix in ("xlsx", "parquet", "json") else "csv",
            "escape": str(escape).lower(),
        }
        partial = path.with_name(f".optistrat-{uuid.uuid4().hex}")
        try:
            with partial.open("wb") as file:
                self._transport.send("GET", f"{_table_path(table_id)}/data", query=query, into=file)
            return partial.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            partial.unlink(missing_ok=True)

    def delete_table(self, table_id: str) -> None:
        self._transport.send("DELETE", _table_path(table_id))

    def _submit(self, kind: str, request: dict[str, Any], wait: float) -> Job:
        fields = {name: self._field(name, value) for name, value in request.items()}
        headers = {"Content-Type": "application/json", "Idempotency-Key": uuid.uuid4().hex}
        if wait:
            headers["Prefer"] = f"wait={wait:.3f}"
        body = json.dumps(fields, default=_plain).encode()
        path = f"/v1/{quote(kind.replace('_', '-'), safe='')}"
        return Job(self._transport, self._transport.json("POST", path, body=body, headers=headers))

    def _field(self, name: str, value: Any) -> Any:
        if name == "design" and isinstance(value, str | os.PathLike):
            return json.loads(Path(value).expanduser().read_bytes())
        if name == "designs" and isinstance(value, list) and all(isinstance(item, dict) for item in value):
            return [{field: self._field(field, inner) for field, inner in item.items()} for item in value]
        return self.upload(value) if needs_upload(name, value) else value


def _table_path(table_id: str) -> str:
    return f"/v1/tables/{quote(table_id, safe='')}"


def _plain(value: Any) -> Any:
    """Arrays, series and NumPy's numbers as JSON's own types."""
    for conversion in ("to_list", "tolist"):
        if hasattr(value, conversion):
            return getattr(value, conversion)()
    raise TypeError(f"A request cannot hold a {type(value).__name__}. Use numbers, text, lists and dicts.")
