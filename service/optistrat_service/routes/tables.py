"""Upload, list, describe, download and delete tables."""

import contextlib
import hashlib
import io
import json
import shutil
import tempfile
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from flask import Response, g, request, url_for
from flask_smorest import Blueprint
from werkzeug.wsgi import FileWrapper

from optistrat._tables import FORMATS, READER_VERSION, ReadOptions, read_table, write_table
from optistrat_service.backend import backend
from optistrat_service.bodies import save_upload
from optistrat_service.schemas.jobs import PageQuerySchema
from optistrat_service.schemas.tables import (
    LONGEST_NAME,
    DataQuerySchema,
    TablePageSchema,
    TableSchema,
    UploadQuerySchema,
)
from optistrat_worker.problems import UnavailableError
from optistrat_worker.store import TableRecord, table_id_of

blueprint = Blueprint("tables", __name__, url_prefix="/v1/tables", description="Frames, samples and results")

_FILE = {"type": "string", "format": "binary"}
_UPLOAD = {
    "application/octet-stream": {"schema": _FILE},
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
    },
}
_WRITTEN_WITHOUT_DISK = ("csv", "json", "parquet")
_BYTES_A_CELL = 32
"""A generous guess at the size of a download."""
_HEADER_BYTES = 2_500
"""Gateways refuse an answer whose headers pass 4 kB."""


@blueprint.route("", methods=["POST"])
@blueprint.arguments(UploadQuerySchema, location="query", unknown="raise")
@blueprint.response(201, TableSchema)
@blueprint.doc(requestBody={"required": True, "content": _UPLOAD})
def upload(query: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Upload a file, whose format is detected from its content"""
    shared = backend()
    tables, limits = shared.store.tables, shared.settings.limits
    given_name = query.pop("name", "")
    options = ReadOptions(**query)
    with shared.transfer_slot(), tempfile.NamedTemporaryFile() as file:
        sent_name = save_upload(file, limits)
        name = given_name or PureWindowsPath(sent_name).name[:LONGEST_NAME]
        if not name and _is_frame_of_first_client(file, query):
            options = ReadOptions(**query, totals="keep")
        table_id = _id_of(Path(file.name), options)
        if not tables.renew(g.owner, table_id, source=name):
            slot = shared.json_slot if _starts_as_json(file) else shared.file_slot
            with slot(Path(file.name).stat().st_size):
                table = read_table(Path(file.name), options, limits)
                tables.save(g.owner, table_id, table, name=name, source=name, reading=_given(vars(options)))
                del table  # Its memory must go with its turn.
    return _description(tables.get(g.owner, table_id)), {"Location": url_for(".describe", table_id=table_id)}


@blueprint.route("")
@blueprint.arguments(PageQuerySchema, location="query", unknown="raise")
@blueprint.response(200, TablePageSchema)
def page(query: dict[str, int]) -> dict[str, Any]:
    """List tables, newest first, with result tables among them"""
    records, total, size = backend().store.tables.page(g.owner, query["offset"], query["limit"])
    return {"tables": list(map(_description, records)), "total": total, "bytes": size}


@blueprint.route("/<table_id>")
@blueprint.response(200, TableSchema)
def describe(table_id: str) -> dict[str, Any]:
    """Describe a table's columns, and how its file was read"""
    return _description(backend().store.tables.get(g.owner, table_id))


@blueprint.route("/<table_id>/data")
@blueprint.arguments(DataQuerySchema, location="query", unknown="raise")
@blueprint.doc(
    responses={200: {"description": "The rows", "content": {media: {} for media in FORMATS.values()}}}
)
def download(query: dict[str, Any], table_id: str) -> Response:
    """Download a table, or a page of its rows

    If the format could not hold something as it was, the header X-Notes says so, as a JSON list.
    """
    shared = backend()
    record = shared.store.tables.get(g.owner, table_id)
    table = shared.store.tables.open(g.owner, record, offset=query["offset"], limit=query.get("limit"))
    cells = table.rows * len(table.columns)
    with contextlib.ExitStack() as until_sent, contextlib.ExitStack() as turn:
        until_sent.enter_context(shared.transfer_slot())
        turn.enter_context(shared.file_slot(cells))
        file: IO[bytes] = io.BytesIO()
        if _disk_has_room(_BYTES_A_CELL * cells):
            file = until_sent.enter_context(tempfile.TemporaryFile())
        elif query["format"] not in _WRITTEN_WITHOUT_DISK:
            formats = ", ".join(_WRITTEN_WITHOUT_DISK)
            raise UnavailableError(
                f"The service's disk is too full to write this format. Use one of {formats}."
            )
        else:
            until_sent.push(turn.pop_all())  # It stays in memory, so it keeps its turn.
        notes = write_table(table, file, query["format"], escape=query["escape"])
        headers = {
            "Content-Length": str(file.seek(0, io.SEEK_END)),
            "Content-Disposition": f"attachment; filename={table_id}.{query['format']}",
        }
        if notes:
            headers["X-Notes"] = _as_header(notes)
        file.seek(0)
        response = Response(FileWrapper(file, 2**18), headers=headers, content_type=FORMATS[query["format"]])
        response.call_on_close(until_sent.pop_all().close)
    return response


@blueprint.route("/<table_id>", methods=["DELETE"])
@blueprint.response(204)
def delete(table_id: str) -> None:
    """Delete a table; results that share its columns stay whole"""
    backend().store.tables.delete(g.owner, table_id)


def _id_of(path: Path, options: ReadOptions) -> str:
    with path.open("rb") as file:
        content = hashlib.file_digest(file, "sha256").hexdigest()
    reading = json.dumps([content, vars(options), READER_VERSION], sort_keys=True)
    return table_id_of(hashlib.sha256(reading.encode()).hexdigest())


def _is_frame_of_first_client(file: IO[bytes], query: dict[str, Any]) -> bool:
    """The client of 0.1.0 promises that a data frame keeps its rows, and has no option to say so."""
    if not request.user_agent.string.startswith("python-urllib3/"):
        return False
    file.seek(0)
    is_typed = not query and (file.read(4) == b"PAR1" or _starts_as_json(file))
    return is_typed or query == {"encoding": "utf-8", "separator": ",", "decimal": "."}


def _starts_as_json(file: IO[bytes]) -> bool:
    file.seek(0)
    return file.read(1024).lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"[", b"{"))


def _as_header(notes: list[str]) -> str:
    while len(header := json.dumps(notes)) > _HEADER_BYTES:
        longest = max(notes, key=len)
        notes = [f"{note[: len(note) * 3 // 4]}..." if note is longest else note for note in notes]
    return header


def _disk_has_room(size: int) -> bool:
    try:
        return shutil.disk_usage(tempfile.gettempdir()).free > size + 2**20
    except OSError:
        return False


def _given(facts: dict[str, Any]) -> dict[str, Any]:
    return {name: fact for name, fact in facts.items() if fact is not None}


def _description(record: TableRecord) -> dict[str, Any]:
    columns = list(map(_given, record.columns))
    return vars(record) | {"name": record.name or None, "columns": columns}
