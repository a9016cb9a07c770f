"""The dashboard's files, and the example frame that it offers."""

from pathlib import Path

from flask import Blueprint, Response, send_file, send_from_directory

blueprint = Blueprint("dashboard", __name__)

_PACKAGE = Path(__file__).parent.parent
_FILES = _PACKAGE / "dashboard"


@blueprint.get("/")
def page() -> Response:
    return send_file(_FILES / "index.html")


@blueprint.get("/dashboard/swiss.csv")
def example() -> Response:
    """A wheel has the examples inside the package, and a checkout at its root."""
    packaged = _PACKAGE / "examples"
    return send_from_directory(
        packaged if packaged.is_dir() else _PACKAGE.parent.with_name("examples"), "swiss.csv"
    )


@blueprint.get("/dashboard/<path:name>")
def file(name: str) -> Response:
    return send_from_directory(_FILES, name)
