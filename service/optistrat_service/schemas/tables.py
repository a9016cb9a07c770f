"""Tables: how to read one, what is known of it, and how to return its rows."""

from marshmallow import Schema, fields, validate

from optistrat._kinds._fields import Choice, about
from optistrat._tables import FORMATS


class ReadQuerySchema(Schema):
    sheet = fields.String(metadata=about("The worksheet of an xlsx file."))
    encoding = fields.String(metadata=about("The text encoding, such as `utf-8` or `cp1252`."))
    separator = fields.String(metadata=about("The character between cells."))
    decimal = fields.String(metadata=about("The decimal mark: `.` or `,`."))
    duplicates = Choice(
        ("error", "rename"),
        metadata=about("For two columns of one name: refuse, or call the second `NAME_2`."),
    )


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
