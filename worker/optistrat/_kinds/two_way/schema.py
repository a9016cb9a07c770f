"""The request and the result of `two-way`."""

from typing import Any

from marshmallow import Schema, ValidationError, fields, validate, validates_schema

from optistrat._kinds._fields import Choice, ColumnName, Count, Either, Figure, Seed, TableField, about
from optistrat._kinds._schemas import DrawSchema, Kind, RequestSchema, WarningSchema, require_one_of


def _limits(noun: str) -> Either:
    def pair() -> fields.List[int]:
        return fields.List(Count(0), validate=validate.Length(equal=2), allow_none=True)

    return Either(
        fields.List(pair()),
        fields.Dict(fields.String(), pair()),
        expected="[min, max] pairs of whole numbers from 0 up: a list for counts, by label for a frame",
        metadata=about(
            f"The [min, max] sample of each {noun}: a list for counts, an object by label for a frame. "
            f"A {noun} that is null or left out gets the floor and ceiling of its proportional share."
        ),
    )


class TwoWayRequestSchema(RequestSchema):
    frame = TableField(metadata=about("The population, one row for each unit. Or give counts."))
    rows = ColumnName(metadata=about("The column whose labels make the rows of the table."))
    columns = ColumnName(metadata=about("The column whose labels make the columns of the table."))
    counts = fields.List(
        fields.List(Count(0, 10**12), validate=validate.Length(min=1)),
        validate=validate.Length(min=1),
        metadata=about("The number of units in each cell, row by row, in place of a frame."),
    )
    n = Count(required=True, metadata=about("The sample size."))
    row_limits = _limits("row")
    column_limits = _limits("column")
    weighting = Choice(
        ["uniform", "srs", "proportional"],
        load_default="uniform",
        metadata=about(
            "proportional: every unit has the same chance, and so the same weight. "
            "srs: every sample within the limits is equally likely; for limits that favour small groups. "
            "uniform: every table of sample sizes is equally likely, which makes the weights very uneven."
        ),
    )
    study = ColumnName(
        numeric=True, metadata=about("A column known for every unit, to show what the design gains.")
    )
    list = Count(0, 100_000, metadata=about("Also list so many of the tables of sample sizes that fit."))
    seed = Seed()

    @validates_schema
    def _check(self, request: dict[str, Any], **_: Any) -> None:
        require_one_of(request, "frame", "counts")
        if "frame" in request:
            _check_with_frame(request)
        else:
            _check_with_counts(request)


def _check_with_frame(request: dict[str, Any]) -> None:
    for side, limits in (("rows", "row_limits"), ("columns", "column_limits")):
        if side not in request:
            raise ValidationError(f"With a frame, name the column that makes the {side}.", side)
        if not isinstance(request.get(limits, {}), dict):
            raise ValidationError('With a frame, give limits by label, such as {"north": [1, 3]}.', limits)
        _check_pairs(request.get(limits, {}), limits)


def _check_with_counts(request: dict[str, Any]) -> None:
    for name in ("rows", "columns", "study"):
        if name in request:
            raise ValidationError("This names a column of a frame. Leave it out, or give a frame.", name)
    counts = request["counts"]
    width = len(counts[0])
    for row, cells in enumerate(counts, 1):
        if len(cells) != width:
            message = f"Row {row} has {len(cells)} cells, but row 1 has {width}. Give 0 for an empty cell."
            raise ValidationError(message, "counts")
    for limits, lines in (("row_limits", len(counts)), ("column_limits", width)):
        pairs = request.get(limits, [None] * lines)
        if isinstance(pairs, dict) or len(pairs) != lines:
            raise ValidationError(f"With these counts, give a list of {lines} [min, max] pairs.", limits)
        _check_pairs({str(line): pair for line, pair in enumerate(pairs, 1)}, limits)


def _check_pairs(pairs: dict[str, list[int] | None], field: str) -> None:
    for label, pair in pairs.items():
        if pair is not None and pair[0] > pair[1]:
            raise ValidationError(f"The limits of {label!r} are {pair}. Give the minimum first.", field)


def _matrix(entry: fields.Field[Any], description: str) -> fields.List[Any]:
    return fields.List(fields.List(entry), required=True, metadata=about(description))


def _with_study(description: str) -> fields.Float:
    return fields.Float(metadata=about(f"With study: {description}."))


class TwoWayCheckSchema(Schema):
    value = fields.Float(required=True)
    expected = fields.Float(required=True)
    passed = fields.Boolean(required=True)


class TwoWayChecksSchema(Schema):
    inclusion_sum = fields.Nested(TwoWayCheckSchema, required=True, metadata=about("Σ π_i = n."))
    joint_sum_by_unit = fields.Nested(
        TwoWayCheckSchema, required=True, metadata=about("Σ_j π_ij = (n − 1) π_i, for the worst unit.")
    )
    joint_sum = fields.Nested(TwoWayCheckSchema, required=True, metadata=about("ΣΣ π_ij = n (n − 1)."))


class TwoWayDesignSchema(Schema):
    count = fields.String(required=True, metadata=about("How many matrices are admissible, in decimal."))
    inclusion = _matrix(fields.Float(), "The probability of each unit, by cell; 0 for an empty cell.")
    matrix = _matrix(fields.Integer(), "The sample size drawn for each cell.")
    checks = fields.Nested(
        TwoWayChecksSchema, required=True, metadata=about("Of the arithmetic, not of the design's merit.")
    )
    design = fields.Dict(metadata=about("With a frame: the design document, for `estimate`."))
    total = _with_study("its true total")
    estimated_total = _with_study("the Horvitz-Thompson estimate from this sample")
    variance = _with_study("the exact variance of the estimated total")
    variance_estimate = _with_study("the Sen-Yates-Grundy estimate of that variance; it can be negative")
    design_effect = Figure("With study: variance over that of a simple random sample.", required=False)
    bias = _with_study("minus the total of the cells that are never drawn")
    mean = _with_study("its true mean")
    estimated_mean = _with_study("the estimated total over N")
    mean_variance = _with_study("variance over N²")
    mean_variance_estimate = _with_study("variance_estimate over N²")
    warnings = fields.List(fields.Nested(WarningSchema), required=True)


class OneWayDesignsSchema(Schema):
    rows = fields.Nested(TwoWayDesignSchema, required=True, metadata=about("Each row is one cell."))
    columns = fields.Nested(TwoWayDesignSchema, required=True, metadata=about("Each column is one cell."))


class OneWayVariancesSchema(Schema):
    rows = fields.Float(required=True)
    columns = fields.Float(required=True)


class TwoWayResultSchema(TwoWayDesignSchema, DrawSchema):
    counts = _matrix(fields.Integer(), "The number of units in each cell.")
    row_labels = fields.List(fields.String(), required=True, metadata=about("In the order of the matrices."))
    column_labels = fields.List(fields.String(), required=True, metadata=about("Likewise."))
    row_limits = _matrix(fields.Integer(), "The [min, max] of each row, with the defaults filled in.")
    column_limits = _matrix(fields.Integer(), "The [min, max] of each column, with the defaults filled in.")
    one_way = fields.Nested(
        OneWayVariancesSchema, metadata=about("With study: the variance when stratified one way only.")
    )
    one_way_designs = fields.Nested(
        OneWayDesignsSchema, required=True, metadata=about("The one-way designs within the same limits.")
    )
    matrices = fields.List(
        fields.List(fields.List(fields.Integer())), metadata=about("With list: the first matrices.")
    )


KIND = Kind(
    "two-way",
    "Draw a sample within limits on every row and column, with exact probabilities",
    TwoWayRequestSchema,
    TwoWayResultSchema,
)
