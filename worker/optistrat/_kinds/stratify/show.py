"""How a result of `stratify` prints and plots."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from optistrat._kinds._context import Request, Result
from optistrat._kinds._display import Block, Grid, exact, figure, percent, proof
from optistrat._kinds.stratify.checks import columns_of

_MANY_STRATA = _MOST_BARS = 40
_USELESS_GAP = 0.5
_MOST_POINTS = 2_000


def report(result: Result, request: Request) -> Iterator[Block]:
    return _report_in_domains(result) if "rules" in result else _report_of_one_list(result, request)


def _report_of_one_list(result: Result, request: Request) -> Iterator[Block]:
    yield Grid(
        ("stratum", "from", "below", "N", "n", "mean", "sd", ""),
        [
            (
                stratum["stratum"],
                *(exact(stratum[end]) for end in ("lower", "upper")),
                *(figure(stratum[name]) for name in ("N", "n", "mean", "sd")),
                "take all" if stratum["take_all"] else "",
            )
            for stratum in result["strata"]
        ],
    )
    cv = percent(result["cv"]) or "undefined, as the total is zero"
    yield f"Sample size {result['n']:,}; cv of the total {cv}."
    if result.get("n_srs"):
        yield f"A simple random sample would need {result['n_srs']:,} units to be as precise."
    if "cost" in result:
        yield f"Expected cost {figure(result['cost'])}."
    if result.get("bias"):
        yield f"The cv counts a bias of {figure(result['bias'])}, from the units that are left out."
    if result.get("loss"):
        excess = "sample or cost" if "cv" in request else "variance"
        yield f"This rule takes {percent(result['loss'])} more {excess} than the best design found."
    # A result that the first release stored has neither this field nor n_srs.
    yield proof(
        result, result.get("bound_over", "stratified samples with that many strata, for this variable")
    )


def plot(result: Result, request: Request, axes: Any) -> None:
    if "rules" not in result or result["boundaries"]:
        _plot_histogram(result, request, axes)
        return
    frame, by = result["tables"]["frame"], result["rules"]["by"]
    numeric = [name for name in by if frame.column(name).info.first_text is None]
    if len(numeric) > 1:
        _plot_boxes(result, numeric[:2], axes)
    elif len(by) == 1 and numeric:
        _plot_cuts(result, by[0], axes)
    else:
        strata = result["strata"][:_MOST_BARS]
        axes.barh([one["stratum"] for one in strata], [one["n"] / one["N"] for one in strata])
        axes.set(xlabel="share of the stratum that is drawn")
        axes.invert_yaxis()


def _report_in_domains(result: Result) -> Iterator[Block]:
    strata, domain = result["strata"], " / ".join(result["rules"]["domain"])
    if domain and len(strata) > _MANY_STRATA:
        sums = [(label, list(own)) for label, own in itertools.groupby(strata, lambda one: one["domain"])]
        rows = [
            (label, figure(len(own)), *(figure(sum(one[k] for one in own)) for k in "Nn"))
            for label, own in sums
        ]
        yield Grid((domain, "strata", "N", "n"), rows, words=(domain,))
    yield Grid(
        ("stratum", "rule", "N", "n", ""),
        [
            (one["stratum"], one["rule"], figure(one["N"]), figure(one["n"]), "take all" * one["take_all"])
            for one in strata
        ],
        words=("stratum", "rule"),
    )
    yield Grid(
        ("estimate", "value", "cv", "limit"),
        [_estimate_row(one) for one in result["estimates"]],
        ("estimate",),
    )
    where = f" in {len({one['domain'] for one in strata}):,} domain(s) of {domain}" * bool(domain)
    yield f"Sample size {result['n']:,}, from {len(strata):,} strata{where}."
    if "cost" in result:
        yield f"Expected cost {figure(result['cost'])}."
    if result["gap"] < _USELESS_GAP:
        yield proof(result, result["bound_over"])
    else:
        yield "This is the best design found. It is not proven optimal, and no close bound is known."


def _estimate_row(estimate: Result) -> tuple[str, ...]:
    value, limit = estimate["value"], estimate["variance_limit"]
    as_cv = percent(math.sqrt(limit) / abs(value)) if limit and value else figure(limit)
    return estimate["name"], figure(value), percent(estimate["cv"]), as_cv


def _scale(values: Any) -> str:
    return "log" if 0 < 50 * np.nanmin(values) < np.nanmax(values) else "linear"


def _plot_cuts(result: Result, by: str, axes: Any) -> None:
    """A row for each domain, in which a stratum is the darker the more of it is drawn."""
    values = result["tables"]["frame"].numbers(by, blanks=True)
    strata = [one for one in result["strata"] if one["lower"] is not None]
    for one in strata:
        width = (np.nanmax(values) if one["upper"] is None else one["upper"]) - one["lower"]
        shade = 0.1 + 0.9 * math.sqrt(one["n"] / one["N"])
        axes.barh(one["domain"] or "", width, left=one["lower"], color=("C0", shade), edgecolor="black")
    label = " / ".join(result["rules"]["domain"])
    axes.set(xscale=_scale(values), xlabel=by, ylabel=label, title="Strata: the darker, the more is drawn")
    axes.invert_yaxis()


def _plot_boxes(result: Result, by: list[str], axes: Any) -> None:
    """The units of the domain with the largest sample, coloured by stratum."""
    frame, samples = result["tables"]["frame"], Counter[str | None]()
    for one in result["strata"]:
        samples[one["domain"]] += one["n"]
    [(domain, _)], labels = samples.most_common(1), frame.labels("sample_stratum")
    x, y = (frame.numbers(name, blanks=True) for name in by)
    for one in result["strata"]:
        if one["domain"] == domain and one["stratum"] in labels.names:
            rows = np.flatnonzero(labels.codes == labels.names.index(one["stratum"]))[:_MOST_POINTS]
            axes.scatter(x[rows], y[rows], s=10, label=f"{one['stratum']}: {one['n']} of {one['N']}")
    title = "" if domain is None else f"{' / '.join(result['rules']['domain'])} {domain}"
    axes.set(xscale=_scale(x), yscale=_scale(y), xlabel=by[0], ylabel=by[1], title=title)
    axes.legend(fontsize="small")


def _plot_histogram(result: Result, request: Request, axes: Any) -> None:
    [by] = columns_of(result.get("rules", request), "by")
    values = request["frame"].numbers(by, blanks=True)
    if "size" in request:
        values = values / request["frame"].numbers(request["size"], blanks=True)
    values = values[~np.isnan(values)]
    low, high = values.min(), values.max()
    axes.hist(values, np.geomspace(low, high, 61) if _scale(values) == "log" else 60)
    for boundary in result["boundaries"]:
        axes.axvline(boundary, color="C3")
    axes.set(
        xscale=_scale(values),
        xlabel=f"{by} / {request['size']}" if "size" in request else by,
        ylabel="units",
    )
