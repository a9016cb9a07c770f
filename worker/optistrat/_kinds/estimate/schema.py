"""The request and the result of `estimate`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import (
    Choice,
    ColumnName,
    ColumnNames,
    Figure,
    Number,
    TableField,
    about,
)
from optistrat._kinds._schemas import Kind, RequestSchema, ResultSchema
from optistrat.selection import read_design


class PostStrataSchema(RequestSchema):
    column = ColumnNames(
        "sample", required=True, metadata=about("Column of each row's post-stratum, or several crossed.")
    )
    counts = fields.Dict(
        fields.String(),
        Number(above=0, below=2**53),
        required=True,
        validate=validate.Length(1, 50_000),
        metadata=about("The number of population units in each post-stratum, by label."),
    )


class EstimateRequestSchema(RequestSchema):
    sample = TableField(required=True, metadata=about("The sample table, with the observed columns added."))
    design = fields.Dict(required=True, metadata=about("The design document that came with the sample."))
    variables = ColumnNames("sample", numeric=True, required=True, metadata=about("The observed columns."))
    denominator = ColumnName(
        "sample", numeric=True, metadata=about("Adds each variable's ratio to this column.")
    )
    per = ColumnNames("sample", metadata=about("Repeats the estimates in each domain of this column."))
    domains = fields.List(
        fields.String(),
        validate=validate.Length(max=50_000),
        metadata=about("Labels of domains to list even if the sample has no unit of them."),
    )
    post_strata = fields.Nested(PostStrataSchema, metadata=about("Scales the weights to known counts."))
    second_stage_variance = ColumnNames(
        "sample",
        numeric=True,
        metadata=about(
            "Where rows were subsampled: for each variable, the column of its estimated variance."
        ),
    )
    offset_variables = fields.List(
        ColumnName("sample"),
        metadata=about("The variables to which the offsets of a balanced design apply. Default: all."),
    )
    confidence = Number(above=0, below=1, load_default=0.95, metadata=about("The level of the intervals."))
    single_unit = Choice(
        ("error", "collapse"),
        load_default="error",
        metadata=about("For a stratum with one random unit: refuse, or collapse it with another."),
    )
    nonresponse = Choice(
        ("error", "reweight"),
        load_default="error",
        metadata=about(
            "For drawn units that are absent or blank: refuse, or take the respondents as a random "
            "subsample of their stratum."
        ),
    )

    @validates("design")
    def _design_holds_together(self, document: dict[str, Any], **_: Any) -> None:
        try:
            read_design(document)
        except OptistratError as error:
            raise ValidationError(str(error)) from error

    @validates_schema
    def _options_fit_together(self, request: dict[str, Any], **_: Any) -> None:
        if "domains" in request and "per" not in request:
            raise ValidationError("Goes with per. Name the column of domains.", "domains")
        variables = request["variables"]
        if len(request.get("second_stage_variance", variables)) != len(variables):
            raise ValidationError(
                "Name one column for each variable, in their order.", "second_stage_variance"
            )

    def check_tables(self, request: dict[str, Any]) -> None:
        variables = request["variables"]
        if request["sample"].find("sample_unit") is None:
            raise OptistratError(
                "The sample has no column 'sample_unit', which matches its rows to the design. Add your "
                "observations to the sample table that the draw returned.",
                field="sample",
            )
        if len(set(variables)) < len(variables):
            raise OptistratError("A variable is named twice. Name each once.", field="variables")
        if any(name not in variables for name in request.get("offset_variables", [])):
            raise OptistratError("Name only columns that are among the variables.", field="offset_variables")


class SampleEstimateSchema(Schema):
    variable = fields.String(required=True)
    domain = fields.String(required=True, allow_none=True, metadata=about("Null for the whole population."))
    of = Choice(("total", "mean", "ratio"), required=True)
    value = Figure("Null in a domain with no sampled unit.")
    variance = Figure("Of this estimate. An unbiased estimator's can be negative.")
    se = Figure("The square root of variance; null where that is negative.")
    cv = Figure("se / |value|.")
    interval = fields.List(
        fields.Float(), required=True, allow_none=True, metadata=about("value ± t × interval_se.")
    )
    df = fields.Integer(required=True, metadata=about("Degrees of freedom of t."))
    n = fields.Integer(required=True, metadata=about("Responding rows in the domain."))
    estimator = fields.String(required=True, metadata=about("What gave value."))
    variance_estimator = fields.String(required=True, metadata=about("What gave variance."))
    interval_estimator = fields.String(required=True, metadata=about("What gave interval_se."))
    interval_se = Figure("The standard error behind the interval: se, unless variance can be negative.")


class EstimateResultSchema(ResultSchema):
    estimates = fields.List(fields.Nested(SampleEstimateSchema), required=True)


KIND = Kind(
    "estimate",
    "Totals, means and ratios from the returned sample",
    EstimateRequestSchema,
    EstimateResultSchema,
)
