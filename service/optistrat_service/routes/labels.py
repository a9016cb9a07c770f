"""A column's labels, so that a form can list them."""

from typing import Any

import numpy as np
from flask import g
from flask_smorest import Blueprint

from optistrat import OptistratError
from optistrat._tables import Table
from optistrat_service.backend import backend
from optistrat_service.schemas.labels import LabelsQuerySchema, LabelsSchema

blueprint = Blueprint("labels", __name__, url_prefix="/v1/tables", description="A column's labels")


@blueprint.route("/<table_id>/labels")
@blueprint.arguments(LabelsQuerySchema, location="query", unknown="raise")
@blueprint.response(200, LabelsSchema)
def labels(query: dict[str, Any], table_id: str) -> dict[str, Any]:
    """List the labels of a column, or of several crossed, with their counts"""
    shared = backend()
    table = shared.store.tables.open(g.owner, shared.store.tables.get(g.owner, table_id))
    try:
        columns = [table.column(name) for name in query["column"]]
    except OptistratError as error:
        error.field = "column"
        raise
    names, labelled = [column.info.name for column in columns], Table(columns, table.rows)
    with shared.transfer_slot(), shared.file_slot(table.rows * len(columns)):
        blanks = [column.load()["value"].is_null().to_numpy() for column in columns if column.info.missing]
        if blanks:
            labelled = labelled.take(np.flatnonzero(~np.any(blanks, axis=0)))
        found = labelled.labels(*names)
        counts = np.bincount(found.codes)[: query["limit"]].tolist()
    return {
        "columns": names,
        "labels": [{"label": label, "count": n} for label, n in zip(found.names, counts, strict=False)],
        "total": len(found.names),
        "missing": table.rows - labelled.rows,
    }
