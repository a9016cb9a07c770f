"""A column's histogram."""

from marshmallow import Schema, fields, validate

from optistrat._kinds._fields import Choice, about


class HistogramQuerySchema(Schema):
    column = fields.String(required=True, metadata=about("A column of numbers."))
    bins = fields.Integer(
        load_default=60, validate=validate.Range(1, 1_000), metadata=about("The most bins to return.")
    )
    scale = Choice(
        ("auto", "linear", "log"),
        load_default="auto",
        metadata=about("The scale on which the bins are equally wide. `auto` is log for a skewed column."),
    )


class HistogramSchema(Schema):
    column = fields.String(required=True)
    scale = Choice(("linear", "log"), required=True)
    edges = fields.List(
        fields.Float(),
        required=True,
        metadata=about("One more than the bins, or none if there is nothing to count."),
    )
    counts = fields.List(
        fields.Integer(),
        required=True,
        metadata=about("A bin holds its lower edge, and the last bin its upper edge too."),
    )
    missing = fields.Integer(required=True, metadata=about("Blank cells, which are in no bin."))
    off_scale = fields.Integer(
        required=True, metadata=about("Values of 0 or less, which are in no bin of a log scale.")
    )
