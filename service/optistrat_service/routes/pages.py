"""The OpenAPI document and its viewer. Pages link by relative paths, so they work under any prefix."""

from pathlib import Path
from typing import Any

import flask_swagger_ui
from flask import Blueprint, Response, current_app, request, send_file, send_from_directory

blueprint = Blueprint("pages", __name__)

_VIEWER = Path(__file__).parent.with_name("viewer")
_SWAGGER = Path(flask_swagger_ui.__file__).with_name("dist")


@blueprint.get("/openapi.json")
def openapi() -> dict[str, Any]:
    document: dict[str, Any] = current_app.extensions["openapi"].to_dict()
    return document | {"servers": [{"url": request.script_root or "/"}]}


@blueprint.get("/docs")
def viewer() -> Response:
    response = send_file(_VIEWER / "index.html")
    # Swagger UI sets styles inline.
    response.headers["Content-Security-Policy"] = (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
    )
    return response


@blueprint.get("/docs/start.js")
def viewer_script() -> Response:
    return send_file(_VIEWER / "start.js")


@blueprint.get("/docs/swagger/<name>")
def viewer_file(name: str) -> Response:
    return send_from_directory(_SWAGGER, name)
