"""A column's histogram, so that a browser gets bins and not rows."""

from flask_smorest import Blueprint

blueprint = Blueprint("histograms", __name__, url_prefix="/v1/tables", description="A column in bins")
