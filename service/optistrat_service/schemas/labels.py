"""The labels of a column, or of several crossed."""

from marshmallow import Schema, fields, validate

from optistrat._kinds._fields import about


class LabelsQuerySchema(Schema):
    column = fields.List(
        fields.String(),
        required=True,
        validate=validate.Length(1, 20),
        metadata=about("A column. Repeat it to cross several, as a job does."),
    )
    limit = fields.Integer(
        load_default=1_000, validate=validate.Range(1, 10_000), metadata=about("The most labels to return.")
    )


class LabelCountSchema(Schema):
    label = fields.String(required=True)
    count = fields.Integer(required=True, metadata=about("The rows that have it."))


class LabelsSchema(Schema):
    columns = fields.List(fields.String(), required=True)
    labels = fields.List(
        fields.Nested(LabelCountSchema), required=True, metadata=about("The first ones, in ascending order.")
    )
    total = fields.Integer(required=True, metadata=about("How many different labels there are."))
    missing = fields.Integer(required=True, metadata=about("Rows with a blank, which have no label."))
