"""Upload, describe, download and delete tables."""

import hashlib
import json
import tempfile
from pathlib import Path
from typing import Any

from flask import Response, g, send_file, url_for
from flask_smorest import Blueprint

from optistrat._tables import FORMATS, ReadOptions, ReadOptionsSchema, read_table, write_table
from optistrat_service.backend import backend
from optistrat_service.bodies import save_upload
from optistrat_service.schemas.tables import DataQuerySchema, TableSchema
from optistrat_worker.store import table_id_of

blueprint = Blueprint("tables", __name__, url_prefix="/v1/tables", description="Frames, samples and results")

_FILE = {"type": "string", "format": "binary"}
_UPLOAD = {
    "application/octet-stream": {"schema": _FILE},
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
    },
}


@blueprint.route("", methods=["POST"])
@blueprint.arguments(ReadOptionsSchema, location="query", unknown="raise")
@blueprint.response(201, TableSchema)
@blueprint.doc(requestBody={"required": True, "content": _UPLOAD})
def upload(options: dict[str, str]) -> tuple[dict[str, Any], dict[str, str]]:
    """Upload a file, whose format is detected from its content"""
    shared = backend()
    with shared.transfer_slot(), tempfile.NamedTemporaryFile() as file:
        save_upload(file, shared.settings.limits)
        table_id = _id_of(Path(file.name), options)
        if not shared.store.tables.renew(g.owner, table_id):
            with shared.file_slot(file.tell()):
                table = read_table(Path(file.name), ReadOptions(**options), shared.settings.limits)
                shared.store.tables.save(g.owner, table_id, table)
    return _description(table_id), {"Location": url_for(".describe", table_id=table_id)}


@blueprint.route("/<table_id>")
@blueprint.response(200, TableSchema)
def describe(table_id: str) -> dict[str, Any]:
    """Describe a table's columns, and how its file was read"""
    return _description(table_id)


@blueprint.route("/<table_id>/data")
@blueprint.arguments(DataQuerySchema, location="query", unknown="raise")
@blueprint.doc(
    responses={200: {"description": "The rows", "content": {media: {} for media in FORMATS.values()}}}
)
def download(query: dict[str, Any], table_id: str) -> Response:
    """Download a table, or a page of its rows"""
    shared = backend()
    table = shared.store.tables.open(g.owner, table_id, offset=query["offset"], limit=query.get("limit"))
    with tempfile.NamedTemporaryFile() as file:
        with shared.transfer_slot(), shared.file_slot(table.rows * len(table.columns)):
            write_table(table, file, query["format"], escape=query["escape"])
        file.flush()
        # The response opens the file anew, and reads it after its name is gone.
        name = f"{table_id}.{query['format']}"
        response = send_file(file.name, download_name=name, as_attachment=True, conditional=False, etag=False)
    response.headers.update({"Content-Type": FORMATS[query["format"]], "Cache-Control": "no-store"})
    return response


@blueprint.route("/<table_id>", methods=["DELETE"])
@blueprint.response(204)
def delete(table_id: str) -> None:
    """Delete a table"""
    tables = backend().store.tables
    tables.open(g.owner, table_id)
    tables.delete(g.owner, table_id)


def _id_of(path: Path, options: dict[str, str]) -> str:
    with path.open("rb") as file:
        content = hashlib.file_digest(file, "sha256").hexdigest()
    return table_id_of(hashlib.sha256(json.dumps([content, options], sort_keys=True).encode()).hexdigest())


def _description(table_id: str) -> dict[str, Any]:
    table = backend().store.tables.open(g.owner, table_id)
    columns = [column.info for column in table.columns.values()]
    return {"id": table_id, "rows": table.rows, "columns": columns, "notes": table.notes}
