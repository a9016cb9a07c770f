"""The kinds are tested in the process, behind the client's interface. `service` is the real stack."""

import io
import json

import pytest

from optistrat import OptistratError
from optistrat._kinds import kind_named
from optistrat._kinds._checking import checked, fresh_seed
from optistrat._kinds._context import Context
from optistrat._kinds._paths import with_fields
from optistrat._kinds._running import run_kind
from optistrat._limits import Limits
from optistrat._tables import ReadOptions, Table, read_inline, read_table, write_table
from optistrat_client import Client, JobFailedError, RequestError
from optistrat_client._requests import request_of
from optistrat_client._tables import opened
from optistrat_worker.problems import problem_of


class InProcess(Client):
    """`submit` only checks a request, as the API does before it answers."""

    def __init__(self, folder):
        self._folder, self._tables = folder, {}

    def upload(self, source, **options):
        file, known = opened(source)
        with file:
            file.seek(0)
            (path := self._folder / "upload").write_bytes(file.read())
        return self._kept(read_table(path, ReadOptions(**known | options), Limits()))

    def rows(self, table_id):
        write_table(self._tables[table_id], file := io.BytesIO(), "json")
        return json.loads(file.getvalue())

    def submit(self, kind, /, **fields):
        sent = json.dumps(request_of(fields, lambda _, source: self.upload(source)))
        schema = kind_named(kind).request()
        try:
            request, tables = checked(schema, json.loads(sent), self._open)
        except OptistratError as error:
            raise RequestError(str(error), problem_of(error)) from error
        # The service stores a request and shows it, and a caller may send it again.
        ids = {field: self._kept(table) for field, table in tables.items()}
        stored = json.loads(json.dumps(with_fields(request, ids)))
        assert json.loads(json.dumps(with_fields(checked(schema, stored, self._open)[0], ids))) == stored
        return request if (seed := fresh_seed(schema, request)) is None else request | {"seed": seed}

    def run(self, kind, /, timeout=None, **fields):
        request = self.submit(kind, **fields)
        try:
            result = run_kind(kind, request, Context(lambda *_: None, threads=2))
        except OptistratError as error:
            raise JobFailedError(str(error), problem_of(error)) from error
        result["tables"] = {name: self._kept(table) for name, table in result["tables"].items()}
        assert kind_named(kind).result().validate(result) == {}
        assert "option_ignored" not in [warning["code"] for warning in result["warnings"]]
        return json.loads(json.dumps(result, allow_nan=False))

    def _kept(self, table):
        self._tables[table_id := f"tbl_{len(self._tables):032x}"] = table
        return table_id

    def _open(self, field, reference):
        source = reference.source
        table = self._tables[source] if isinstance(source, str) else read_inline(source, Limits())
        return Table(table.columns.values(), table.rows, notes=table.notes, field=field)


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    return InProcess(tmp_path_factory.mktemp("uploads"))
