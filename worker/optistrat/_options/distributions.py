"""The named distributions, their parameters, and what each rule asks of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import OptistratError
from optistrat._options.stratification import METHOD_NAMES

ALLOCATIONS = ("neyman", "proportional", "equal")
MAX_BINS = 1000
MAX_COST_POWER = 3
LEAST_PARETO_SHAPE = 2.01

_PLACE, _SCALE, _SHAPE = (-1e100, 1e100), (1e-100, 1e100), (0.01, 1e6)

PARAMETERS: dict[str, dict[str, tuple[float, float]]] = {
    "normal": {"mean": _PLACE, "sd": _SCALE},
    "chi_square": {"df": _SHAPE},
    "exponential": {"mean": _SCALE},
    "gamma": {"shape": _SHAPE, "scale": _SCALE},
    "lognormal": {"meanlog": (-200, 200), "sdlog": (1e-6, 5)},
    "weibull": {"shape": (0.1, 1e6), "scale": _SCALE},
    "pareto": {"shape": _SHAPE, "scale": _SCALE},
    "beta": {"a": _SHAPE, "b": _SHAPE},
    "uniform": {"low": _PLACE, "high": _PLACE},
    "triangular": {"low": _PLACE, "mode": _PLACE, "high": _PLACE},
    "cauchy": {"location": _PLACE, "scale": _SCALE},
    "histogram": {"edges": _PLACE, "counts": (0, 1e100)},
}
"""The least and greatest value of each parameter. Those of a histogram are lists."""


@dataclass(frozen=True)
class Law:
    """The distribution of x = location + scale·z, for z from `low` to `high`."""

    log_density: Callable[[Floats], Floats]
    """Of z, up to a constant, and without the factor that `top_power` describes."""
    location: float = 0.0
    scale: float = 1.0
    low: float = 0.0
    high: float = math.inf
    peak: float = 0.0
    """A value of z at or near the mode."""
    kinks: Sequence[float] = ()
    bottom_power: float | None = None
    """p, if the density goes like z^(p−1) near 0."""
    top_power: float | None = None
    """p, if the density has the factor (1−z)^(p−1)."""
    tail_power: float | None = None
    """p, if the density goes like |z|^(−p−1) far out."""

    def value(self, z: Any) -> Any:
        return self.location + self.scale * z

    def standard(self, x: Any) -> Any:
        return (x - self.location) / self.scale


def law_of(distribution: Mapping[str, Any], value_range: Sequence[float] | None = None) -> Law:
    """Check `{"name": ..., parameter: value, ...}`, and truncate it to `value_range`."""
    parameters = dict(distribution)
    name = parameters.pop("name", None)
    _check_parameters(name, parameters)
    law = _BUILDERS[name](**parameters)
    if value_range is not None:
        return _truncated(law, value_range)
    if law.tail_power is not None and law.tail_power < LEAST_PARETO_SHAPE:
        extent = "infinite" if law.tail_power <= 2 else "too nearly infinite to compute"
        remedy = f", or a shape of at least {LEAST_PARETO_SHAPE}" if name == "pareto" else ""
        raise OptistratError(
            f"The variance of this {name} distribution is {extent}. Give a `range`{remedy}.",
            field="range",
        )
    return law


def check_rule(method: str, law: Law) -> None:
    """Refuse a rule that needs ends which the distribution does not have."""
    if method in ("geometric", "equal_ranges", "ekman", "durbin") and math.isinf(law.high - law.low):
        raise OptistratError(
            f"{METHOD_NAMES[method]} needs a bounded distribution. Give a `range`, or another `method`.",
            field="method",
        )
    if method == "sethi_squares" and math.isinf(law.low):
        raise OptistratError(
            f"{METHOD_NAMES[method]} needs a lower end. Give a `range`, or another `method`.",
            field="method",
        )
    if method == "geometric" and law.value(law.low) <= 0:
        raise OptistratError(
            "The geometric rule needs positive values. Give a `range` that starts above 0, or another "
            "`method`.",
            field="method",
        )


def check_cost_allocation(allocation: str) -> None:
    if allocation in ("proportional", "equal"):
        raise OptistratError("`cost` goes only with `allocation: neyman`.", field="cost")


def gamma_law(shape: float, scale: float) -> Law:
    # In units of the mean, the two terms of a large shape cancel before they grow.
    return Law(
        lambda z: (shape - 1) * np.log(z) - shape * (z - 1), scale=shape * scale, peak=1, bottom_power=shape
    )


def _refuse(message: str) -> OptistratError:
    return OptistratError(message, field="distribution")


def _check_parameters(name: Any, parameters: Mapping[str, Any]) -> None:
    if not isinstance(name, str) or name not in PARAMETERS:
        raise _refuse(f"There is no distribution {name!r}. Use one of {', '.join(PARAMETERS)}.")
    if set(parameters) != set(PARAMETERS[name]):
        given = ", ".join(parameters) or "none"
        raise _refuse(f"The {name} distribution takes {', '.join(PARAMETERS[name])}, but was given {given}.")
    for parameter, (least, most) in PARAMETERS[name].items():
        values = np.asarray(parameters[parameter])
        listed = name == "histogram"
        usable = values.ndim == listed and values.dtype.kind in "iuf"
        if not usable or not np.all((least <= values.astype(float)) & (values.astype(float) <= most)):
            kind = "a list of numbers" if listed else "a number"
            raise _refuse(
                f"{parameter} of the {name} distribution must be {kind} from {least:g} to {most:g}."
            )


def _truncated(law: Law, value_range: Sequence[float]) -> Law:
    if len(value_range) != 2 or not -math.inf < value_range[0] < value_range[1] < math.inf:
        raise OptistratError(
            "`range` must be two finite numbers [low, high], with low < high.", field="range"
        )
    low, high = max(law.low, law.standard(value_range[0])), min(law.high, law.standard(value_range[1]))
    if low >= high:
        raise OptistratError(
            f"The distribution lies from {law.value(law.low):g} to {law.value(law.high):g}, so the range "
            "holds none of it. Give a `range` that overlaps it.",
            field="range",
        )
    if max(-low, high) > 1e100 or high - low < max(1e-50, 1e-7 * max(-low, high)):
        raise OptistratError(
            "The range is too wide or too narrow, beside the distribution's scale, to compute with. "
            "Give one nearer to that scale.",
            field="range",
        )
    return replace(law, low=low, high=high)


def _between(low: float, high: float, log_density: Callable[[Floats], Floats], kinks: Sequence[float]) -> Law:
    return Law(log_density, location=low, scale=high - low, high=1, kinks=kinks)


def _uniform(low: float, high: float) -> Law:
    if not low < high:
        raise _refuse("The uniform distribution needs low < high.")
    return _between(low, high, np.zeros_like, ())


def _triangular(low: float, mode: float, high: float) -> Law:
    if not (low <= mode <= high and low < high):
        raise _refuse("The triangular distribution needs low <= mode <= high, and low < high.")
    top = (mode - low) / (high - low)
    return _between(low, high, lambda z: np.log(np.fmin(z / top, (1 - z) / (1 - top))), [top])


def _histogram(edges: Sequence[float], counts: Sequence[float]) -> Law:
    if not 1 <= len(counts) <= MAX_BINS or len(edges) != len(counts) + 1:
        raise _refuse(f"A histogram needs 1 to {MAX_BINS} counts, and one more edge than counts.")
    widths = np.diff(np.asarray(edges, float))
    if (narrow := np.flatnonzero(widths <= 1e-12 * abs(widths.sum()))).size:
        raise _refuse(
            f"The edges of a histogram must increase, each by over 1e-12 of their span, but edge "
            f"{narrow[0] + 2} does not."
        )
    if not (filled := np.flatnonzero(counts)).size:
        raise _refuse("A histogram needs a count above 0.")
    z = (np.asarray(edges, float) - edges[0]) / (edges[-1] - edges[0])
    heights = np.asarray(counts, float) / max(counts) / np.diff(z)
    law = _between(edges[0], edges[-1], lambda at: np.log(heights[np.searchsorted(z[1:-1], at)]), z.tolist())
    return replace(law, low=float(z[filled[0]]), high=float(z[filled[-1] + 1]))


_BUILDERS: dict[str, Callable[..., Law]] = {
    "normal": lambda mean, sd: Law(lambda z: -z * z / 2, mean, sd, low=-math.inf),
    "chi_square": lambda df: gamma_law(df / 2, 2),
    "exponential": lambda mean: Law(lambda z: -z, scale=mean),
    "gamma": gamma_law,
    "lognormal": lambda meanlog, sdlog: Law(
        lambda z: -np.log(z) - (np.log(z) / sdlog) ** 2 / 2,
        scale=math.exp(meanlog),
        peak=1,
        bottom_power=math.inf,
    ),
    "weibull": lambda shape, scale: Law(
        lambda z: (shape - 1) * np.log(z) - z**shape, scale=scale, peak=1, bottom_power=shape
    ),
    "pareto": lambda shape, scale: Law(
        lambda z: -(shape + 1) * np.log(z), scale=scale, low=1, peak=1, tail_power=shape
    ),
    "beta": lambda a, b: Law(
        lambda z: (a - 1) * np.log(z), high=1, peak=a / (a + b), bottom_power=a, top_power=b
    ),
    "uniform": _uniform,
    "triangular": _triangular,
    "cauchy": lambda location, scale: Law(
        lambda z: -np.log1p(z * z), location, scale, low=-math.inf, tail_power=1
    ),
    "histogram": _histogram,
}
