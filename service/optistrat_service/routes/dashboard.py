"""The dashboard's files."""

from flask import Blueprint

blueprint = Blueprint("dashboard", __name__)
