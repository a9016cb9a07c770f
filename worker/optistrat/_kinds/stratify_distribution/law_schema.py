"""The fields that describe a distribution, for the kinds that take one."""

from collections.abc import Iterable
from typing import Any

from marshmallow import ValidationError, fields, validate

from optistrat import OptistratError
from optistrat._kinds._fields import Choice, Number, about
from optistrat._kinds._schemas import RequestSchema
from optistrat._options.distributions import (
    MAX_BINS,
    MAX_COST_POWER,
    PARAMETERS,
    check_cost_allocation,
    check_rule,
    law_of,
)


def _of(parameter: str, description: str) -> dict[str, Any]:
    takers = ", ".join(name for name, parameters in PARAMETERS.items() if parameter in parameters)
    return about(f"{takers}: {description}")


class DistributionSchema(RequestSchema):
    name = Choice(PARAMETERS, required=True, metadata=about("The family. Give all of its parameters."))
    mean = Number(metadata=_of("mean", "the mean."))
    sd = Number(metadata=_of("sd", "the standard deviation."))
    df = Number(metadata=_of("df", "degrees of freedom, whole or not."))
    shape = Number(metadata=_of("shape", "the shape."))
    scale = Number(metadata=_of("scale", "the scale, which for a Pareto is its smallest value."))
    meanlog = Number(metadata=_of("meanlog", "the mean of log x."))
    sdlog = Number(metadata=_of("sdlog", "the standard deviation of log x."))
    a = Number(metadata=_of("a", "the first shape."))
    b = Number(metadata=_of("b", "the second shape."))
    low = Number(metadata=_of("low", "the smallest value."))
    mode = Number(metadata=_of("mode", "the commonest value."))
    high = Number(metadata=_of("high", "the largest value."))
    location = Number(metadata=_of("location", "the median."))
    edges = fields.List(
        Number(),
        validate=validate.Length(2, MAX_BINS + 1),
        metadata=_of("edges", "the bins' edges, ascending."),
    )
    counts = fields.List(
        Number(), validate=validate.Length(1, MAX_BINS), metadata=_of("counts", "the units in each bin.")
    )


class UnitCostSchema(RequestSchema):
    fixed = Number(load_default=0.0, metadata=about("A unit of value x costs fixed + slope·x^power."))
    slope = Number(load_default=1.0, metadata=about("The factor of x^power."))
    power = Number(least=0, most=MAX_COST_POWER, load_default=1.0, metadata=about("The power of x."))


def range_field() -> fields.List[float]:
    description = (
        "The least and the greatest value, as [low, high]. The distribution is cut off outside them."
    )
    return fields.List(Number(), validate=validate.Length(equal=2), metadata=about(description))


def check_distribution(request: dict[str, Any], methods: Iterable[str], methods_field: str) -> None:
    """Refuse bad parameters, an infinite variance, and options that do not go with the distribution."""
    try:
        if "cost" in request:
            check_cost_allocation(request["allocation"])
        law = law_of(request["distribution"], request.get("range"))
        for method in methods:
            check_rule(method, law)
    except OptistratError as error:
        field = methods_field if error.field == "method" else error.field
        raise ValidationError(str(error), field or "distribution") from None
