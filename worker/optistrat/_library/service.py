"""Calls that run on a service."""

import contextlib
import functools
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import polars as pl

from optistrat._errors import InfeasibleError, InvalidDataError, OptistratError, TooLargeError
from optistrat._kinds._checking import InvalidRequestError
from optistrat._kinds._context import Request, Result
from optistrat._library.saving import SavesItself
from optistrat._tables import Column, ColumnInfo, Table, write_table
from optistrat._tables.frames import table_of
from optistrat._watch import Progress
from optistrat_client import Client, ServiceError
from optistrat_client._client import table_path
from optistrat_client._requests import is_table_id, request_of
from optistrat_client._tables import keeping_rows

_ERRORS = {error.code: error for error in (OptistratError, InvalidDataError, InfeasibleError, TooLargeError)}


class ServedTable(Table, SavesItself):
    """Its cells are fetched when they are first needed."""

    def __init__(self, client: Client, table_id: str) -> None:
        self.id, self._client = table_id, client
        description = client.table(table_id)
        columns = (
            Column(
                ColumnInfo(column["name"], column["type"], column["missing"]),
                functools.partial(self._cells, column["name"]),
            )
            for column in description["columns"]
        )
        super().__init__(columns, description["rows"], notes=description["notes"])

    def save(self, path: Path) -> list[str]:
        """The service keeps each cell as it was typed, which Parquet would not bring here."""
        return self._client._download(self.id, path)

    def _cells(self, name: str) -> pl.DataFrame:
        return self._values[name].to_frame("value")

    @functools.cached_property
    def _values(self) -> pl.DataFrame:
        path = f"{table_path(self.id)}/data"
        return pl.read_parquet(self._client._transport.send("GET", path, query={"format": "parquet"}))


class OnService:
    def __init__(self, client: Client) -> None:
        self._client = client
        client._warn = None  # Our callers show warnings themselves.

    @classmethod
    def at(cls, url: str) -> Self:
        try:
            return cls(Client(url, retry_for=10))
        except ValueError as error:
            raise OptistratError(str(error), field="url") from None

    def open(self, source: Any, reading: dict[str, Any]) -> Table:
        with _as_our_errors():
            return ServedTable(self._client, source if is_table_id(source) else self._upload(source, reading))

    def _upload(self, source: Any, reading: dict[str, Any]) -> str:
        if not hasattr(source, "columns"):
            return self._client.upload(source, **reading)
        file = io.BytesIO()
        write_table(source if isinstance(source, Table) else table_of(source), file, "parquet")
        return str(keeping_rows(lambda options: self._client.upload(file.getvalue(), **options), {}))

    def run(self, kind: str, request: Request, progress: Progress) -> Result:
        if own := request.keys() & {"timeout", "on_progress"}:  # The client would take them for its own.
            raise InvalidRequestError(dict.fromkeys(own, "Unknown field."))
        fields = request_of(request, lambda _, table: table.id)
        with _as_our_errors():
            result = self._client.run(kind, on_progress=progress, **fields)
            return result | {"tables": {name: self.open(id_, {}) for name, id_ in result["tables"].items()}}


@contextlib.contextmanager
def _as_our_errors() -> Iterator[None]:
    """Bad input raises the same error wherever the call runs."""
    try:
        yield
    except ServiceError as error:
        if error.code not in _ERRORS:
            raise
        faults = {fault["field"]: fault["message"] for fault in error.errors}
        if faults and str(error) not in faults.values():
            raise InvalidRequestError(faults) from None
        raise _ERRORS[error.code](str(error), field=next(iter(faults), None)) from None
