"""From the `estimates` of a request, or its plain goal, to one estimate for each domain that they name."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from optistrat import OptistratError, TooLargeError
from optistrat._arrays import Ints
from optistrat._kinds._context import Request
from optistrat._kinds.stratify.arguments import model_of
from optistrat._kinds.stratify.checks import columns_of
from optistrat.boundaries.several._inputs import Domains, Estimate, Study
from optistrat.boundaries.several._rules import Variable

MOST_ESTIMATES = 50_000


class Wanted(NamedTuple):
    studies: list[Study]
    estimates: list[Estimate]
    labels: list[str | None]
    """Of each estimate's domain."""
    purpose: str


def wanted_of(request: Request, by: Sequence[Variable], domains: Domains) -> Wanted:
    frame, entries = request["frame"], request.get("estimates") or _plain_entries(request, by)
    purpose = "the estimates that were asked for"
    if "estimates" not in request:
        names = " and of ".join(dict.fromkeys(entry["variable"] for entry in entries))
        purpose = "the total of " + "the model's variable on " * ("model" in request) + names
        purpose += f" with a noise of {request['noise']:g}" if request.get("noise") else ""
    wanted, places = Wanted([], [], [], purpose), dict[Any, int]()
    for entry in entries:
        variable, per = entry["variable"], entry.get("per")
        key = variable, model_of(entry), entry.get("noise", request.get("noise"))
        if places.setdefault(key, len(places)) == len(wanted.studies):
            wanted.studies.append(Study(variable, frame.numbers(variable, blanks=True), *key[1:]))
        name = entry.get("name") or f"{entry['of']} of {variable}"
        kind = " / ".join(columns_of(request, "domain")) if per == "domain" else per
        asked = {field: entry[field] for field in ("of", "cv", "variance", "weight") if field in entry}
        for label, members in _groups(request, per, domains):
            own = name if label is None else f"{name} in {kind} {label}"
            wanted.estimates.append(Estimate(name=own, study=places[key], domains=members, **asked))
            wanted.labels.append(label)
        if len(wanted.estimates) > MOST_ESTIMATES:
            message = f"The domains make over {MOST_ESTIMATES:,} estimates. Use larger domains."
            raise TooLargeError(message, field="estimates")
    return wanted


def _plain_entries(request: Request, by: Sequence[Variable]) -> list[dict[str, Any]]:
    """The goal is the whole frame's, as without domains, and each domain is reported. Several variables
    weigh by their squared cvs."""
    variables = [request["study"]] if "study" in request else [one.name for one in by if one.levels is None]
    if not variables or ("model" in request and len(variables) > 1):
        message = "Nothing says what the survey will measure. Give `study: COLUMN`, or `estimates`."
        if variables:
            message = "A `model` follows one column, and `by` has several. Put it in an entry of `estimates`."
        raise OptistratError(message, field="model" if variables else "study")
    shared = {"of": "total"} | {name: request[name] for name in ("model",) if name in request}
    entries = []
    for name in variables:
        total = np.nansum(np.abs(request["frame"].numbers(name, blanks=True))) if len(variables) > 1 else 1.0
        goal = {"cv": request["cv"]} if "cv" in request else {"weight": float(total or 1.0) ** -2}
        entries.append({"variable": name, **shared, **goal})
    reported = variables if columns_of(request, "domain") else []
    return entries + [{"variable": name, **shared, "per": "domain", "weight": 0.0} for name in reported]


def _groups(request: Request, per: str | None, domains: Domains) -> list[tuple[str | None, Ints]]:
    """Each label of `per`, and the domains that have it."""
    count = len(domains.labels)
    if per is None:
        return [(None, np.arange(count))]
    if per == "domain":
        return [(label, np.array([place])) for place, label in enumerate(domains.labels)]
    labels, code = request["frame"].labels(per), np.empty(count, np.int64)
    code[domains.codes] = labels.codes
    return [(label, np.flatnonzero(code == place)) for place, label in enumerate(labels.names)]
