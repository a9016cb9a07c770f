"""The request of `estimate`."""

from typing import Any

from marshmallow import ValidationError, fields, validate, validates_schema

from optistrat import OptistratError
from optistrat._kinds._fields import (
    Choice,
    ColumnName,
    ColumnNames,
    Count,
    Either,
    Flag,
    Number,
    TableField,
    about,
)
from optistrat._kinds._schemas import Kind, RequestSchema
from optistrat._kinds.estimate.result_schema import EstimateResultSchema
from optistrat._random import SEED_LIMIT
from optistrat.estimation._arguments import BOOTSTRAP_COUNT, CHOICES, MAX_DOMAINS, check_combination
from optistrat.selection import read_design

_EXAMPLE = '{"weight": "w", "stages": [{"stratum": "region", "cluster": "village"}]}'
_NO_DESIGN = (
    "Give the design document that came with the sample. For a sample drawn elsewhere, name its weight and "
    f"other columns, as in {_EXAMPLE}."
)


class StageSchema(RequestSchema):
    stratum = ColumnNames("sample", metadata=about("Column of this stage's strata, or several crossed."))
    cluster = ColumnNames(
        "sample",
        metadata=about("Column of the clusters drawn at this stage. Leave it out if rows were drawn."),
    )
    population = ColumnName(
        "sample",
        numeric=True,
        metadata=about(
            "Column of how many clusters or rows the stratum had to draw from. Without it, the stage is "
            "taken as drawn with replacement."
        ),
    )


class ReplicateWeightsSchema(RequestSchema):
    columns = fields.List(
        ColumnName("sample", numeric=True), required=True, metadata=about("The columns of replicate weights.")
    )
    method = Choice(CHOICES["design.replicates.method"], required=True, metadata=about("How they were made."))
    fay = Number(metadata=about("Fay's factor for brr, such as 0.5."))
    scale = Either(
        Number(),
        fields.List(Number()),
        expected="a number, or a list with one for each replicate",
        metadata=about("What multiplies each replicate's squared difference. Default: that of the method."),
    )
    df = Count(metadata=about("Degrees of freedom. Default: the rank of the columns, less 1."))


class ExternalDesignSchema(RequestSchema):
    error_messages = {"unknown": f"Unknown field. Name the columns as in {_EXAMPLE}."}  # noqa: RUF012

    weight = ColumnName("sample", numeric=True, metadata=about("Column of the weights. Only this is needed."))
    stages = fields.List(
        fields.Nested(StageSchema), metadata=about("The stages of the draw, from the first.")
    )
    replicates = fields.Nested(
        ReplicateWeightsSchema, metadata=about("Replicate weights, in place of stages.")
    )


def is_external(design: dict[str, Any]) -> bool:
    """Whether it names columns. A design document has a format, and a damaged one may still have units."""
    return not design.keys() & {"format", "units", "design"}


class DesignField(Either):
    """A design document, or else the columns that describe a sample drawn elsewhere."""

    def __init__(self, **options: Any) -> None:
        super().__init__(fields.Dict(), fields.Nested(ExternalDesignSchema), expected="an object", **options)

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> Any:
        document, columns = self.alternatives
        if is_external(design := document.deserialize(value)):
            if design.get("weight") is None:
                raise ValidationError(_NO_DESIGN)
            return columns.deserialize(design)
        try:
            read_design(design)
        except OptistratError as error:
            raise ValidationError(str(error)) from error
        return design


class Label(fields.String):
    """A code or a flag stands for its text, and a list for the label of crossed columns."""

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> str:
        parts = value if isinstance(value, list) else [value]
        if all(isinstance(part, str | int | float) for part in parts):
            value = " / ".join(map(str, parts))
        return super()._deserialize(value, *args, **kwargs)


class PostStrataSchema(RequestSchema):
    column = ColumnNames(
        "sample", required=True, metadata=about("Column of each row's post-stratum, or several crossed.")
    )
    counts = fields.Dict(
        fields.String(),
        Number(above=0, below=2**53),
        required=True,
        validate=validate.Length(1, MAX_DOMAINS),
        metadata=about("The number of population units in each post-stratum, by label."),
    )


class CalibrateSchema(RequestSchema):
    margins = fields.Dict(
        fields.String(),
        fields.Dict(Label(), Number()),
        metadata=about('By column, the population\'s count for each label: {"sex": {"f": 510, "m": 490}}.'),
    )
    totals = fields.Dict(
        fields.String(), Number(), metadata=about("By numeric column, the population's total.")
    )
    method = Choice(
        CHOICES["calibrate.method"],
        load_default="raking",
        metadata=about(
            "raking keeps weights positive; linear may not; logit stays strictly inside the bounds."
        ),
    )
    bounds = fields.List(
        Number(),
        metadata=about("The least and the most that a weight may be multiplied by, such as [0.5, 2]."),
    )


class ReplicatesSchema(RequestSchema):
    method = Choice(
        CHOICES["replicates.method"],
        required=True,
        metadata=about("The jackknife drops each cluster in turn; the bootstrap draws the clusters again."),
    )
    count = Count(most=100_000, metadata=about(f"How many, for the bootstrap. Default: {BOOTSTRAP_COUNT}."))
    table = Flag(
        metadata=about(
            "Adds each replicate's weights to the table of weights, as sample_replicate_1 and so on."
        )
    )


class EstimateRequestSchema(RequestSchema):
    sample = TableField(required=True, metadata=about("The sample table, with the observed columns added."))
    design = DesignField(
        required=True,
        error_messages={"required": _NO_DESIGN.replace("{", "{{").replace("}", "}}")},
        metadata=about(
            "The design document that came with the sample. For a sample drawn elsewhere, its columns, as in "
            f"{_EXAMPLE}."
        ),
    )
    variables = ColumnNames(
        "sample",
        metadata=about(
            "The observed columns. Each gets a total and a mean; a text column is taken as categories. Leave "
            "this out to get the weights alone."
        ),
    )
    categories = ColumnNames(
        "sample", metadata=about("Columns whose labels each get a total and a proportion.")
    )
    denominator = ColumnName(
        "sample", numeric=True, metadata=about("Adds each variable's ratio to this column.")
    )
    quantiles = fields.List(
        Number(),
        validate=validate.Length(max=200),
        metadata=about("Adds these quantiles of each variable: 0.5 is the median."),
    )
    per = ColumnNames(
        "sample",
        metadata=about(
            "Repeats the estimates in each domain: each label of this column, or of several crossed."
        ),
    )
    domains = fields.List(
        Label(),
        validate=validate.Length(max=MAX_DOMAINS),
        metadata=about("Labels of domains to list even if the sample has no unit of them."),
    )
    differences = fields.List(
        fields.List(Label()),
        validate=validate.Length(max=2_000),
        metadata=about('Pairs of domains to compare, the first less the second: [["f", "m"]].'),
    )
    # The default is not filled in, so that a caller who asks for known_size in vain can be told.
    mean = Choice(
        CHOICES["mean"],
        metadata={"default": "known_size"}
        | about(
            "The population's mean: its total over the known number of rows, which is unbiased, or over "
            "the sum of the weights, which stays among the values. Always weighted for a variable of only "
            "0 and 1, for a sample drawn elsewhere, and for the designs that the first release could not "
            "draw."
        ),
    )
    confidence = Number(above=0, below=1, load_default=0.95, metadata=about("The level of the intervals."))
    proportion_interval = Choice(
        CHOICES["proportion_interval"],
        load_default="logit",
        metadata=about(
            "The interval of a share. korn_graubard is safer for rare events, and is always used at 0 and 1."
        ),
    )
    df = Choice(
        CHOICES["df"],
        load_default="design",
        metadata=about(
            "Degrees of freedom: clusters less strata, or Satterthwaite's, which widen the interval when a "
            "few small strata hold most of the variance."
        ),
    )
    single_unit = Choice(
        CHOICES["single_unit"],
        load_default="error",
        metadata=about(
            "For a stratum with one random unit: refuse, collapse it with another, take it as certain so "
            "that it adds no variance, or centre it on the mean of all units."
        ),
    )
    nonresponse = Choice(
        CHOICES["nonresponse"],
        load_default="error",
        metadata=about(
            "For drawn rows that are absent or blank: refuse; reweight, so that the respondents of their "
            "stratum stand for them; or exclude them, where the question did not apply."
        ),
    )
    nonresponse_classes = ColumnNames(
        "sample", metadata=about("Columns within whose labels to reweight, in place of the strata.")
    )
    eligible = ColumnName(
        "sample",
        metadata=about(
            "Column of 1 or 0, or yes or no: whether the row belongs to the population. One that does not "
            "adds nothing to totals, means or margins, and is no non-respondent. A blank means that it is "
            "not known."
        ),
    )
    released = Either(
        Count(0),
        fields.Dict(fields.String(), Count(0)),
        expected="a whole number, or an object of them by stratum",
        metadata=about("How many reserves were issued: in each stratum, or by its label."),
    )
    post_strata = fields.Nested(PostStrataSchema, metadata=about("Scales the weights to known counts."))
    calibrate = fields.Nested(
        CalibrateSchema,
        metadata=about("Changes the weights as little as it can to meet known counts and totals."),
    )
    replicates = fields.Nested(
        ReplicatesSchema,
        metadata=about(
            "Takes the variances from replicates, each of which is reweighted and calibrated afresh."
        ),
    )
    # No fresh seed: the same sample should give the same standard errors.
    seed = Count(0, SEED_LIMIT - 1, metadata=about("Fixes the bootstrap's replicates. Default: 0."))
    second_stage_variance = ColumnNames(
        "sample",
        numeric=True,
        metadata=about(
            "Where each row's value is itself estimated from a subsample: for each variable, the column of "
            "its estimated variance."
        ),
    )
    offset_variables = fields.List(
        ColumnName("sample"),
        metadata=about("The variables to which the offsets of a balanced design apply. Default: all."),
    )

    @validates_schema
    def _options_fit_together(self, request: dict[str, Any], **_: Any) -> None:
        external = is_external(request["design"])
        try:
            check_combination(
                request, external=external, replicated=external and "replicates" in request["design"]
            )
        except OptistratError as error:
            raise ValidationError(str(error), error.field or "_schema") from error
        variables = request.get("variables", [])
        if len(request.get("second_stage_variance", variables)) != len(variables):
            raise ValidationError(
                "Name one column for each variable, in their order.", "second_stage_variance"
            )

    def check_tables(self, request: dict[str, Any]) -> None:
        sample = request["sample"]
        if not is_external(request["design"]) and sample.find("sample_unit") is None:
            raise OptistratError(
                "The sample has no column 'sample_unit', which matches its rows to the design. Add your "
                "observations to the sample table that the draw returned.",
                field="sample",
            )
        for field in ("variables", "categories"):
            if len(set(names := request.get(field, []))) < len(names):
                raise OptistratError("A column is named twice. Name each once.", field=field)
        if any(name not in request.get("variables", []) for name in request.get("offset_variables", [])):
            raise OptistratError("Name only columns that are among the variables.", field="offset_variables")
        for part, check in (("margins", sample.column), ("totals", sample.require_numbers)):
            for name in request.get("calibrate", {}).get(part, ()):
                try:
                    check(name)
                except OptistratError as error:
                    error.field = f"calibrate.{part}"
                    raise


KIND = Kind(
    "estimate",
    "Totals, means, shares and quantiles from the returned sample, and its final weights",
    EstimateRequestSchema,
    EstimateResultSchema,
)
