"""Tables: how to read one, what is known of it, and how to return its rows."""

from marshmallow import Schema, fields, validate

from optistrat._kinds._fields import Choice, about
from optistrat._tables import FORMATS, ReadOptionsSchema

LONGEST_NAME = 255


class UploadQuerySchema(ReadOptionsSchema):
    name = fields.String(
        validate=validate.Length(max=LONGEST_NAME),
        metadata=about("The name to list the table by. Default: the `filename` of Content-Disposition."),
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
    label = fields.String(metadata=about("The variable label of a Stata, SPSS or SAS file, if it has one."))
    value_labels = fields.Dict(
        fields.String(), fields.String(), metadata=about("What its codes stand for, if the file says.")
    )


class TableSchema(Schema):
    id = fields.String(required=True)
    name = fields.String(
        required=True, allow_none=True, metadata=about("The file's name, or which result of which job it is.")
    )
    bytes = fields.Integer(
        required=True, metadata=about("Its size in the store, with the columns that it shares with others.")
    )
    rows = fields.Integer(required=True)
    columns = fields.List(fields.Nested(TableColumnSchema), required=True)
    reading = fields.Dict(required=True, metadata=about("The reading options that were given with its file."))
    notes = fields.List(
        fields.String(), required=True, metadata=about("What was guessed in reading the file.")
    )


class TablePageSchema(Schema):
    tables = fields.List(fields.Nested(TableSchema), required=True)
    total = fields.Integer(required=True, metadata=about("How many tables the caller has."))
    bytes = fields.Integer(required=True, metadata=about("What all of them take, each column counted once."))
