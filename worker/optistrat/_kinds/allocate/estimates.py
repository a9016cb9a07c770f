"""The estimates of a request, one for each domain, and what the result says of them.

Where a domain cuts across strata, its total is the population's total of a variable that is 0 outside it.
Its mean is a ratio, whose linearised variance is that of the total of the deviations from it (Cochran,
section 5A.14).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optistrat import InvalidDataError, OptistratError, TooLargeError
from optistrat._arrays import Floats, Ints
from optistrat._kinds._context import Context, Request, Result
from optistrat._kinds.allocate.columns import is_proportion
from optistrat._kinds.allocate.sources import Frame, Source, StrataTable, is_infinite
from optistrat._tables import Labels
from optistrat.allocation import Estimate, EstimateResult
from optistrat.allocation._precision import Domain, proportion_sd
from optistrat.allocation.search._problem import members_by_code

MOST_ESTIMATES = 100_000
MOST_FIGURES = 10_000_000
"""The estimates of a request times its strata. A domain that cuts across strata counts as an estimate."""

_PASSED_ON = ("of", "margin", "cv", "variance", "design_effect", "weight", "budget")
_ROUNDING = 1e-14
_FEWEST_CASES = 10
"""Of a proportion's rarer answer, for a normal interval to hold."""

Asked = dict[str, Any]
Moments = dict[str, tuple[Floats | None, Floats]]


@dataclass(frozen=True)
class Wanted:
    asked: Asked
    estimate: Estimate
    domain: Domain
    is_share: bool
    label: str | None = None
    rows: Ints | None = None
    """Those of the frame, if the domain cuts across strata."""


def asked_for(request: Request, source: Source) -> list[Asked]:
    if "estimates" in request or isinstance(source, Frame):
        return list(request.get("estimates", []))
    # Proportional and equal allocation need no variable, and so read no column that they did not before.
    variables = source.variables("_sd") or source.variables("_proportion") * (
        request["rule"] not in ("proportional", "equal")
    )
    return [{"variable": name, "of": "mean", "weight": 1.0} for name in variables]


def wanted_estimates(
    source: Source, asked: list[Asked], own_costs: dict[str, Floats], context: Context
) -> tuple[list[Wanted], Moments]:
    """Also the moments of each variable, by stratum."""
    crossing = _crossing_domains(source, asked, context)
    _require_few_figures(source, asked, crossing)
    moments = {name: source.moments(name) for name in variables_of(asked)}
    wanted: list[Wanted] = []
    for one in asked:
        mean: Floats | None
        if "proportion" in one:
            mean, sd = (
                np.full(source.N.size, one["proportion"]),
                proportion_sd(one["proportion"], source.N, source.N),
            )
            name = f"{'count at ' * (one['of'] == 'total')}proportion {one['proportion']:g}"
        else:
            mean, sd = moments[one["variable"]]
            name = f"{one['of']} of {one['variable']}"
        whole = Estimate(
            sd,
            mean=mean,
            name=one.get("name")
            or (f"linear function of {one.get('variable', name)}" if "coefficients" in one else name),
            coefficients=_coefficients(one["coefficients"], source) if "coefficients" in one else None,
            cost=own_costs.get(one.get("variable", "")),
            **{key: one[key] for key in _PASSED_ON if key in one},
        )
        if source.size is not None and _is_given_as_proportion(one, source):
            message = (
                "A proportion alone does not tell the variance of draws by `size`. Give the variable's sd."
            )
            raise OptistratError(message, field="size")
        wanted += _by_domain(one, whole, source, crossing)
        _require_few_estimates(len(wanted))
    return wanted, moments


def variables_of(asked: list[Asked]) -> list[str]:
    return list(dict.fromkeys(one["variable"] for one in asked if "variable" in one))


def _crossing_domains(source: Source, asked: list[Asked], context: Context) -> dict[str, Labels]:
    """Of the columns named by `per`, those whose domains cut across the strata of a frame."""
    if not isinstance(source, Frame):
        return {}
    crossing = {}
    # Coefficients belong to whole strata, so their domains may not cut across.
    for column in dict.fromkeys(one["per"] for one in asked if "per" in one and "coefficients" not in one):
        if source.cuts_across(domains := source.table.labels(column)):
            crossing[column] = domains
            message = (
                f"The domains of {column!r} cut across strata, so their sample sizes are left to chance, "
                "and the variances of their means are large-sample approximations. "
                "Add the column to `stratum` to control them."
            )
            context.warn("domains_cut_strata", message)
    return crossing


def _require_few_figures(source: Source, asked: list[Asked], crossing: dict[str, Labels]) -> None:
    count = sum(len(crossing[one["per"]].names) if one.get("per") in crossing else 1 for one in asked)
    _require_few_estimates(count)
    if count * len(source.labels) > MOST_FIGURES:
        raise TooLargeError(
            f"Estimates times strata may be {MOST_FIGURES:,} at most. Ask for fewer.", field="estimates"
        )


def _require_few_estimates(count: int) -> None:
    if count > MOST_ESTIMATES:
        raise TooLargeError(
            f"The domains make over {MOST_ESTIMATES:,} estimates. Use larger domains.", field="estimates"
        )


def _coefficients(by_label: dict[str, float], source: Source) -> Floats:
    if unknown := by_label.keys() - set(source.labels):
        known = ", ".join(repr(label) for label in source.labels[:10])
        raise InvalidDataError(
            f"coefficients names the stratum {min(unknown)!r}, which is not there. Use labels like {known}.",
            field="estimates",
        )
    return np.array([by_label.get(label, 0.0) for label in source.labels])


def _is_given_as_proportion(asked: Asked, source: Source) -> bool:
    return "proportion" in asked or (
        isinstance(source, StrataTable) and is_proportion(source.table, asked["variable"])
    )


def _is_share(asked: Asked, source: Source) -> bool:
    if isinstance(source, Frame) and asked.keys() >= {"variable", "margin"}:
        return bool(np.isin(source.numbers(asked["variable"]), (0, 1)).all())
    return _is_given_as_proportion(asked, source)


def _by_domain(
    asked: Asked, whole: Estimate, source: Source, crossing: dict[str, Labels]
) -> Iterator[Wanted]:
    per, is_share = asked.get("per"), _is_share(asked, source) and "coefficients" not in asked
    mean, sd = None if whole.mean is None else np.asarray(whole.mean), np.asarray(whole.sd)
    if per is None:
        yield Wanted(asked, whole, Domain.of_strata(slice(None), source.N, mean, sd), is_share)
        return
    frame = source if isinstance(source, Frame) and per in crossing and "coefficients" not in asked else None
    domains = crossing[per] if frame else source.domains(per)
    values = frame.numbers(asked["variable"]) if frame and "variable" in asked else None
    for label, members in zip(domains.names, members_by_code(domains.codes, len(domains.names)), strict=True):
        named = replace(whole, name=f"{whole.name} in {per} {label}")
        if frame:
            own = asked["proportion"] if values is None else values[members]
            yield Wanted(asked, *_across_strata(frame, named, members, own), is_share, label, members)
        else:
            domain = Domain.of_strata(members, source.N, mean, sd)
            yield Wanted(asked, replace(named, domain=members), domain, is_share, label)


def _across_strata(frame: Frame, whole: Estimate, rows: Ints, own: Floats | float) -> tuple[Estimate, Domain]:
    """`whole`, a mean or a total, within the `rows`. `own` is their values, or their proportion."""
    inside = np.bincount(frame.codes[rows], minlength=frame.N.size).astype(float)
    if isinstance(own, float):
        mean, overall = own * inside / frame.N, own
        sd = proportion_sd(own, inside, frame.N)
        if whole.of == "total":
            sd = np.hypot(sd, own * proportion_sd(inside / frame.N, frame.N, frame.N))
        variance = own * (1 - own) * rows.size / max(rows.size - 1, 1)
    else:
        mean, overall = np.bincount(frame.codes[rows], own, frame.N.size) / frame.N, float(own.mean())
        sd = _sd(frame, rows, own, overall if whole.of == "mean" else 0.0)
        variance = float(own.var()) * rows.size / max(rows.size - 1, 1)
    strata, coefficients = np.flatnonzero(inside), frame.N / rows.size if whole.of == "mean" else None
    estimate = replace(whole, sd=sd, mean=mean, coefficients=coefficients, domain=strata)
    return estimate, Domain(strata, inside[strata], overall, variance)


def _sd(frame: Frame, rows: Ints, values: Floats, centre: float) -> Floats:
    """By stratum, as in `Frame.moments`, of a variable that is `values - centre` in `rows` and else 0."""
    sizes = np.ones(rows.size) if frame.unit_sizes is None else frame.unit_sizes[rows]
    total_size = frame.N if frame.size is None else frame.size
    codes, count = frame.codes[rows], frame.N.size
    mean = np.bincount(codes, values - centre, count) / total_size
    inside = np.bincount(codes, sizes * ((values - centre) / sizes - mean[codes]) ** 2, count)
    outside = (total_size - np.bincount(codes, sizes, count)) * mean**2
    divisor = np.maximum(frame.N - 1, 1) if frame.size is None else frame.size
    sd = np.sqrt((inside + outside) / divisor)
    return np.where(sd > _ROUNDING * np.abs(values / sizes).max(), sd, 0.0)


def described(
    request: Request,
    wanted: list[Wanted],
    results: Sequence[EstimateResult],
    methods: list[str],
    fractions: Floats,
    context: Context,
) -> list[Result]:
    """`fractions` of the strata's rows are expected to answer. Warns of what looks wrong."""
    entries = []
    doubts: dict[str, list[str]] = {}
    fpc = request["fpc"] and not is_infinite(request)
    for one, result, method in zip(wanted, results, methods, strict=True):
        answers, effect = one.domain.answers(fractions), None
        if "coefficients" not in one.asked and "size" not in request:
            effect = one.domain.design_effect(
                result.variance, answers, total=one.asked["of"] == "total", fpc=fpc
            )
        about = {"variable": one.asked.get("variable"), "domain": one.label}
        entries.append({**vars(result), **about, "design_effect": effect, "computed_by": method})
        for code, message in _doubts(one, result, answers):
            doubts.setdefault(code, []).append(message)
    for code, messages in doubts.items():
        others = f" The like holds for {len(messages) - 1:,} more." * (len(messages) > 1)
        context.warn(code, messages[0] + others)
    return entries


def _doubts(wanted: Wanted, result: EstimateResult, answers: float) -> Iterator[tuple[str, str]]:
    asked, share = wanted.asked, wanted.domain.mean
    for limit, large in (("cv", 1), ("margin", 0.5 if wanted.is_share and asked["of"] == "mean" else np.inf)):
        if (given := asked.get(limit, 0)) >= large:
            message = f"The {limit} of {result.name!r} is {given:g}, that is {100 * given:g} %."
            yield "looks_like_percent", f"{message} For {given:g} %, give {given / 100:g}."
    cases = answers * min(share, 1 - share)
    if wanted.is_share and cases < _FEWEST_CASES and answers < wanted.domain.units.sum() - 1e-6:
        yield (
            "few_cases",
            (
                f"For {result.name!r} the rarer answer is expected {cases:.2g} times. Under "
                f"{_FEWEST_CASES} the margin is unreliable: ask for a smaller one, or draw more."
            ),
        )
