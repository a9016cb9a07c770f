"""The result of `estimate`."""

from marshmallow import Schema, fields

from optistrat._kinds._fields import Choice, Figure, about
from optistrat._kinds._schemas import ResultSchema


def _text(description: str, *, required: bool = False) -> fields.String:
    return fields.String(required=required, allow_none=True, metadata=about(description))


class SampleEstimateSchema(Schema):
    variable = fields.String(required=True)
    domain = _text("Null for the whole population, and for a difference.", required=True)
    of = Choice(("total", "mean", "ratio", "proportion", "quantile", "difference"), required=True)
    category = _text("The label that a total or proportion counts.")
    probability = Figure("Of a quantile.", required=False)
    between = fields.List(
        fields.String(),
        allow_none=True,
        metadata=about("The domains of a difference: the first less the second."),
    )
    compares = _text("What a difference is of: total, mean, proportion or ratio.")
    variable_label = _text("The column's label, if its file has one.")
    domain_label = _text("What the code in domain stands for, if the file has value labels.")
    category_label = _text("Likewise for category.")
    between_labels = fields.List(fields.String(), metadata=about("Likewise for between."))
    value = Figure("Null in a domain with no sampled unit.")
    variance = Figure("Of this estimate. An unbiased estimator's can be negative.")
    se = Figure("The square root of variance; null where that is negative.")
    cv = Figure("se / |value|.")
    design_effect = Figure("variance over that of a simple random sample of n rows.", required=False)
    interval = fields.List(
        fields.Float(allow_none=True),
        required=True,
        allow_none=True,
        metadata=about("The lower and upper limit. A quantile's is null if the sample cannot give it."),
    )
    interval_method = _text("t (value ± t × interval_se), logit, korn_graubard or woodruff.")
    df = fields.Float(required=True, metadata=about("Degrees of freedom: whole, unless Satterthwaite's."))
    n = fields.Integer(required=True, metadata=about("Responding rows in the domain."))
    estimator = fields.String(required=True, metadata=about("What gave value."))
    variance_estimator = fields.String(required=True, metadata=about("What gave variance."))
    interval_estimator = fields.String(required=True, metadata=about("What gave interval_se."))
    interval_se = Figure("The standard error behind the interval: se, unless variance can be negative.")


class ControlTotalSchema(Schema):
    column = fields.String(required=True)
    category = _text("Null for the total of a numeric column.", required=True)
    target = Figure("The known count or total.")
    before = Figure("Its estimate under the weights before this step.")
    after = Figure("Its estimate under the final weights.")


class WeightHistogramSchema(Schema):
    edges = fields.List(fields.Float(), required=True, metadata=about("Of the bins, ascending."))
    before = fields.List(
        fields.Integer(), required=True, metadata=about("Rows in each bin before this step.")
    )
    after = fields.List(fields.Integer(), required=True, metadata=about("Rows in each bin after it."))


class CalibrationSchema(Schema):
    step = Choice(
        ("calibrated", "post_stratified", "reweighted", "none"),
        required=True,
        metadata=about("The last adjustment of the weights, which the other figures describe."),
    )
    least_factor = Figure("The least that it multiplied a weight by.")
    greatest_factor = Figure("The most that it multiplied a weight by.")
    effective_n = Figure(
        "Kish's effective sample size of the final weights: their sum, squared, over their squares."
    )
    effective_n_before = Figure("The same before this step.")
    misfit = Figure("The largest relative miss of a known count or total.")
    controls = fields.List(fields.Nested(ControlTotalSchema), required=True)
    histogram = fields.Nested(WeightHistogramSchema, required=True)


class ReplicationSchema(Schema):
    method = fields.String(required=True)
    count = fields.Integer(required=True)
    scale = fields.List(
        fields.Float(),
        required=True,
        metadata=about("For each replicate, what multiplies its squared difference from the estimate."),
    )
    df = fields.Integer(required=True)
    infeasible = fields.Integer(
        required=True, metadata=about("Replicates that could not be adjusted as the sample was.")
    )


class EstimateResultSchema(ResultSchema):
    estimates = fields.List(fields.Nested(SampleEstimateSchema), required=True)
    calibration = fields.Nested(CalibrationSchema, metadata=about("How the weights changed, if they did."))
    replicates = fields.Nested(ReplicationSchema, metadata=about("The replicates behind the variances."))
    seed = fields.Integer(metadata=about("Repeats the bootstrap."))
