"""Tables: how to read one, what is known of it, and how to return its rows."""

from marshmallow import Schema, fields, validate

from optistrat._kinds._fields import Choice, about
from optistrat._tables import FORMATS


class DataQuerySchema(Schema):
    format = Choice(FORMATS, load_default="csv")
    offset = fields.Integer(
        load_default=0, validate=validate.Range(0, 2**53), metadata=about("Rows to skip.")
    )
    limit = fields.Integer(validate=validate.Range(0, 2**53), metadata=about("Rows to return. Default: all."))
    escape = fields.Boolean(
        load_default=True, metadata=about("In CSV, put an apostrophe before text that looks like a formula.")
    )


class TableColumnSchema(Schema):
    name = fields.String(required=True)
    type = Choice(["number", "text"], required=True)
    missing = fields.Integer(required=True, metadata=about("The number of blank cells."))


class TableSchema(Schema):
    id = fields.String(required=True)
    rows = fields.Integer(required=True)
    columns = fields.List(fields.Nested(TableColumnSchema), required=True)
    notes = fields.List(
        fields.String(), required=True, metadata=about("What was guessed in reading the file.")
    )
