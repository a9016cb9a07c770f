"""The request and the result of `evaluate`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import Choice, ColumnName, Flag, TableField, about
from optistrat._kinds._schemas import Kind, RequestSchema, ResultSchema
from optistrat._kinds.select.schema import DesignOptionsSchema

MAX_DESIGNS = 100


class CandidateDesignSchema(DesignOptionsSchema):
    class Meta:
        exclude = ("take",)

    estimator = Choice(
        ("design", "ratio"),
        load_default="design",
        metadata=about("design: the one that `estimate` uses. ratio: the ordinary ratio estimator, to size."),
    )
    offsets = Flag(load_default=True, metadata=about("Apply the sample_offset column that `balance` wrote."))

    def methods_of_option(self, options: dict[str, Any]) -> dict[str, tuple[str, ...]]:
        methods = super().methods_of_option(options)
        if options["estimator"] != "ratio":
            return methods
        return methods | {name: ("srs", "systematic", *methods[name]) for name in ("size", "ratio")}

    @validates_schema
    def _ratio_has_a_size(self, options: dict[str, Any], **_: Any) -> None:
        if options["estimator"] == "ratio" and "size" not in options:
            raise ValidationError("The ratio estimator needs a known size: name the column.", "size")


class EvaluateRequestSchema(RequestSchema):
    frame = TableField(required=True, metadata=about("The population, one row for each unit."))
    study = ColumnName(numeric=True, required=True, metadata=about("The variable, known for every row."))
    designs = fields.List(
        fields.Nested(CandidateDesignSchema),
        required=True,
        validate=validate.Length(1, MAX_DESIGNS),
        metadata=about("The designs to compare: `select` requests, less frame and seed."),
    )

    def check_tables(self, request: dict[str, Any]) -> None:
        schema = CandidateDesignSchema()
        for index, design in enumerate(request["designs"]):
            try:
                schema.check_tables(design | {"frame": request["frame"]})
            except OptistratError as error:
                field = f"designs.{index}.{error.field or 'n'}"
                raise type(error)(f"Design {index + 1}: {error}", field=field) from error


class EvaluatedDesignSchema(Schema):
    method = fields.String(required=True)
    rows = fields.Float(required=True, metadata=about("The expected number of rows drawn."))
    total = fields.Float(required=True, metadata=about("The true total, with any shares applied."))
    variance = fields.Float(required=True, metadata=about("The exact variance of the estimated total."))
    se = fields.Float(required=True)
    cv = fields.Float(required=True, allow_none=True, metadata=about("se / |total|."))
    design_effect = fields.Float(
        required=True,
        allow_none=True,
        metadata=about("The variance over that of a simple random sample of as many rows."),
    )
    computed_by = fields.String(required=True, metadata=about("formula, enumeration or integral."))
    bias = fields.Float(metadata=about("With estimator: ratio, or when a stratum is left out."))
    mse = fields.Float(metadata=about("Beside bias: the variance plus its square."))


class EvaluateResultSchema(ResultSchema):
    designs = fields.List(fields.Nested(EvaluatedDesignSchema), required=True)


KIND = Kind(
    "evaluate",
    "Compare designs by their exact variance on a known population",
    EvaluateRequestSchema,
    EvaluateResultSchema,
)
