"""Runs `stratify` with domains, several variables, estimates or rules."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from optistrat import InvalidDataError, OptistratError, TooLargeError
from optistrat._kinds._context import Context, Request, Result, optimality_fields
from optistrat._kinds.stratify.checks import columns_of, on_labels_alone
from optistrat._kinds.stratify.estimates import Wanted, wanted_of
from optistrat._kinds.stratify.outputs import result_tables, stratum_fields, terms_of
from optistrat._kinds.stratify.rules import FORMAT, nodes_of
from optistrat._tables import Table
from optistrat.boundaries.several._inputs import Domains, Estimate, Options, Study
from optistrat.boundaries.several._result import DomainDesign, listed
from optistrat.boundaries.several._rules import Cut, Rules, Variable
from optistrat.boundaries.several._stratify import stratify_domains

MOST_DOMAINS = 5_000
MOST_LEVELS = 1_000
_LIKE_A_NUMBER = re.compile(r"[-$€£\s]*\d[\d.,'\s]*[%€]?")


def run_in_domains(request: Request, context: Context) -> Result:
    frame, crossed = request["frame"], columns_of(request, "domain")
    by, domains = (
        [_variable(request, name, context) for name in columns_of(request, "by")],
        _domains(frame, crossed),
    )
    wanted = wanted_of(request, by, domains)
    design = stratify_domains(
        by,
        domains,
        _given_rules(request["rules"], domains, context)
        if "rules" in request
        else _most_strata(request, domains),
        wanted.studies,
        wanted.estimates,
        Options(**{one.name: request[one.name] for one in fields(Options) if one.name in request}),
        cost=Variable(request["cost"], frame.numbers(request["cost"], blanks=True))
        if "cost" in request
        else None,
        certain=frame.flags(request["certain"]) if "certain" in request else None,
        time_limit=request["time_limit"],
        progress=context.progress,
        threads=context.threads,
    )
    context.pass_on(design.notices)
    if "estimates" not in request and len(domains.labels) > 1:
        _warn_of_domains(request, wanted, design, context)
    _require_unique_labels(design)
    strata = [
        {"domain": domains.labels[one.domain], **stratum_fields(one, "cost" in request), "rule": one.rule}
        for one in design.strata
    ]
    starts = [one.lower for one in design.strata if not crossed and math.isfinite(one.lower)]
    inputs = [
        *columns_of(request, "by"),
        *(study.name for study in wanted.studies),
        *crossed,
        request.get("cost"),
        request.get("certain"),
    ]
    return {
        "method": "given" if "rules" in request else "optimum",
        "boundaries": starts[1:],
        "strata": strata,
        **{name: getattr(design, name) for name in ("n", "variance", "total", "variance_srs", "n_srs")},
        "cv": math.sqrt(design.variance) / abs(design.total) if design.total else None,
        "bound_over": _bound_over(request, by, wanted),
        **({"cost": design.cost} if "cost" in request or "budget" in request else {}),
        **optimality_fields(design.optimality),
        "estimates": [
            {
                "name": one.name,
                "variable": wanted.studies[one.study].name,
                "domain": label,
                **asdict(precision),
            }
            for one, label, precision in zip(wanted.estimates, wanted.labels, design.estimates, strict=True)
        ],
        "rules": _rules_document(request, domains, design),
        "tables": result_tables(frame, strata, design.membership, inputs, context),
    }


def warm_up() -> None:
    """One variable, a full grid and a local search, under limits that the domains share."""
    units = np.arange(160.0)
    domains, studies = Domains(np.arange(160) % 2, ["a", "b"]), [Study("y", units**2)]
    estimates = [Estimate(name="y", study=0, domains=np.arange(2), cv=0.05)]
    for columns in ([units], [units // 40, units % 3], [units, units * 7 % 159, units * 11 % 157]):
        by = [Variable(str(place), column) for place, column in enumerate(columns)]
        stratify_domains(by, domains, [2, 2], studies, estimates, Options())


def _domains(frame: Table, columns: Sequence[str]) -> Domains:
    if not columns:
        return Domains(np.zeros(frame.rows, np.int64), [None])
    labels = frame.labels(*columns)
    if len(labels.names) > MOST_DOMAINS:
        message = f"There are {len(labels.names):,} domains, and the limit is {MOST_DOMAINS:,}."
        raise TooLargeError(f"{message} Give `domain` a column of larger groups.", field="domain")
    return Domains(labels.codes.astype(np.int64), labels.names)


def _variable(request: Request, name: str, context: Context) -> Variable:
    """Given rules say how a column is read, lest one stray cell turn it from numbers to text or back."""
    frame: Table = request["frame"]
    column, cuts = frame.column(name), nodes_of(request["rules"]) if "rules" in request else []
    known = ["levels" in cut for cut in cuts if cut.get("column") == name]
    if not (known[0] if known else column.info.first_text is not None):
        return Variable(name, frame.numbers(name, blanks=True))
    rows = np.flatnonzero(column.load()["value"].is_not_null().to_numpy())
    labels = Table([column], frame.rows).take(rows).labels(name)
    numeric = sum(bool(_LIKE_A_NUMBER.fullmatch(label)) for label in labels.names)
    if numeric > len(labels.names) / 2 and (len(labels.names) > MOST_LEVELS or on_labels_alone(request)):
        frame.require_numbers(name)
    if "rules" not in request and column.info.first_text and numeric > len(labels.names) / 2:
        row, text = column.info.first_text
        context.warn(
            "taken_as_text",
            f"Column {name!r} holds mostly numbers, but row {row} holds {text!r}. So it was taken as "
            "labels, in no order. To cut it as numbers, correct such cells or name them in `missing_values`.",
        )
    if len(labels.names) > MOST_LEVELS:
        message = f"Column {name!r} has {len(labels.names):,} labels, and the limit is {MOST_LEVELS:,}."
        raise TooLargeError(f"{message} Group them, or take the column out of `by`.", field="by")
    values = np.full(frame.rows, np.nan)
    values[rows] = labels.codes
    return Variable(name, values, labels.names)


def _most_strata(request: Request, domains: Domains) -> list[int]:
    most = request["strata"]
    if not isinstance(most, dict):
        return [most] * len(domains.labels)
    if unknown := [label for label in most if label not in domains.labels]:
        message = f"`strata` names {listed(unknown)}, but the domains are {listed(domains.labels)}."
        raise OptistratError(f"{message} Use their labels.", field="strata")
    if lacking := [label for label in domains.labels if label not in most]:
        raise OptistratError(
            f"`strata` has no number for {listed(lacking)}. Give every domain one.", field="strata"
        )
    return [most[label] for label in domains.labels]


def _given_rules(rules: dict[str, Any], domains: Domains, context: Context) -> list[Rules]:
    def node_of(node: dict[str, Any]) -> Cut | str:
        if "stratum" in node:
            return str(node["stratum"])
        named = (tuple(node.get(side, ())) for side in ("levels", "others"))
        return Cut(
            rules["by"].index(node["column"]), node["yes"], node["no"], node.get("below", math.nan), *named
        )

    trees = {tree["domain"]: [node_of(node) for node in tree["nodes"]] for tree in rules["trees"]}
    if new := [label for label in domains.labels if label not in trees]:
        context.warn(
            "new_domains",
            f"The rules have no tree for the domain(s) {listed(new)}, so each is one stratum. To cut them "
            "too, give `strata` in place of `rules`.",
        )
    if gone := sorted(trees.keys() - set(domains.labels)):
        context.warn("absent_domains", f"The frame has no row in the domain(s) {listed(gone)} of the rules.")
    return [trees.get(label, [f"{label}_1"]) for label in domains.labels]


def _rules_document(request: Request, domains: Domains, design: DomainDesign) -> dict[str, Any]:
    by = columns_of(request, "by")

    def node_of(node: Cut | str) -> dict[str, Any]:
        if isinstance(node, str):
            return {"stratum": node}
        asks = (
            {"levels": node.levels, "others": node.others}
            if math.isnan(node.below)
            else {"below": node.below}
        )
        return {"column": by[node.variable], **asks, "yes": node.yes, "no": node.no}

    trees = [
        {"domain": label, "nodes": [node_of(node) for node in rules]}
        for label, rules in zip(domains.labels, design.rules, strict=True)
    ]
    present = set(domains.labels)
    trees += [tree for tree in request.get("rules", {}).get("trees", ()) if tree["domain"] not in present]
    return {"format": FORMAT, "by": by, "domain": columns_of(request, "domain"), "trees": trees}


def _require_unique_labels(design: DomainDesign) -> None:
    [(label, count)] = Counter(stratum.label for stratum in design.strata).most_common(1)
    if count > 1:
        raise InvalidDataError(f"Two strata have the label {label!r}. Rename one in `rules`.", field="rules")


def _warn_of_domains(request: Request, wanted: Wanted, design: DomainDesign, context: Context) -> None:
    pairs = zip(wanted.estimates, wanted.labels, design.estimates, strict=True)
    cv, name = max(((found.cv or 0, one.name) for one, label, found in pairs if label is not None))
    goal = "`cv` holds for" if "cv" in request else "The sample was shared out for"
    context.warn(
        "domains_not_limited",
        f"{goal} the whole frame, not for each domain: the {name} has a cv of {100 * cv:.3g} %. To limit "
        "every domain, give `estimates` an entry with a variable, a cv, and per set to domain.",
    )


def _bound_over(request: Request, by: Sequence[Variable], wanted: Wanted) -> str:
    most, texts = request.get("strata"), [one.name for one in by if one.levels]
    strata = "the strata of the given rules"
    if most:
        count = "the given number of" if isinstance(most, dict) else most
        each = " in each domain" * ("domain" in request)
        how = "by any tree of cuts on" if len(by) > 1 or texts else "anywhere on"
        strata = f"at most {count} strata{each}, cut {how} {', '.join(one.name for one in by)}"
    if most and "digits" in request:
        strata += f" at numbers of {request['digits']} significant digit(s)"
    if most and texts:
        strata += f" (with the labels of {', '.join(texts)} kept in order of a study variable's mean)"
    return f"Stratified random samples with {terms_of(request, strata)}, for {wanted.purpose}."
