"""Strata in domains by listing every tree and every allocation. A frame is a dict of lists."""

import decimal
import functools
import itertools
import math

import numpy as np


def partitions(points, rows, most, smallest):
    """Every set of at most `most` strata that a tree of cuts can make of `rows`."""

    @functools.cache
    def of(rows, most):
        found = {frozenset([rows])}
        for column in points.T if most > 1 else ():
            for cut in {column[row] for row in rows}:
                low, high = (
                    tuple(row for row in rows if (column[row] < cut) == side) for side in (True, False)
                )
                if min(len(low), len(high)) >= smallest:
                    for k in range(1, most):
                        found |= {a | b for a in of(low, k) for b in of(high, most - k)}
        return found

    return [sorted(strata, key=lambda rows: points[rows[0], 0]) for strata in of(tuple(rows), most)]


def moments(frame, request, estimate):
    """Each row's mean and variance in the estimate's variable."""
    mean = np.array(frame[estimate["variable"]], float)
    variance = np.zeros_like(mean)
    if model := estimate.get("model"):
        mean, variance = model["slope"] * mean, model["variance"] * mean ** model["power"]
    return mean, variance + estimate.get("noise", request.get("noise", 0)) ** 2 * (mean**2 + variance)


def stratum_use(frame, request, rows, n):
    """What a stratum spends, and its part of the variance of each estimate's total."""
    rows, rate = list(rows), request.get("response_rate", 1)
    costed = "cost" in request and "n" not in request
    use = [n * np.mean([frame["cost"][row] for row in rows]) if costed else n]
    for estimate in request["estimates"]:
        mean, variance = moments(frame, request, estimate)
        square = (np.var(mean[rows] - mean[rows[0]], ddof=1) if len(rows) > 1 else 0) + variance[rows].mean()
        use.append(len(rows) * square * (len(rows) / (rate * n) - 1))
    return np.array(use)


def domains_of(frame, request):
    """The rows of each domain that are not dropped."""
    rows = {}
    for row in range(len(frame[request["by"][0]])):
        certain = "certain" in request and frame["certain"][row]
        if certain or request.get("missing") != "drop" or not _blank(frame, request, row):
            rows.setdefault(tuple(frame[name][row] for name in request.get("domain", ())), []).append(row)
    return rows


def _blank(frame, request, row):
    return any(frame[name][row] is None for name in request["by"])


def _rounded(value, digits):
    if value is None or digits is None:
        return math.nan if value is None else value
    return float(decimal.Context(digits, decimal.ROUND_FLOOR).create_decimal(repr(value)))


def _domain_uses(frame, request, rows):
    least, digits = request.get("min_per_stratum", 2), request.get("digits")
    points = np.array([[_rounded(value, digits) for value in frame[name]] for name in request["by"]]).T
    certain = [row for row in rows if "certain" in request and frame["certain"][row]]
    blank = [row for row in rows if row not in certain and _blank(frame, request, row)]
    cut = [row for row in rows if row not in certain + blank]

    @functools.cache
    def choices(rows, whole):
        sizes = range(len(rows) if whole else min(least, len(rows)), len(rows) + 1)
        return [stratum_use(frame, request, rows, n) for n in sizes]

    uses, smallest = [], max(least, request.get("min_size", 1))
    for strata in partitions(points, cut, request["strata"], smallest) if cut else [[]]:
        parts = [(one, h >= len(strata) - request.get("take_all", 0)) for h, one in enumerate(strata)]
        parts += [(tuple(one), one is certain) for one in (certain, blank) if one]
        uses += [sum(chosen) for chosen in itertools.product(*(choices(*part) for part in parts))]
    uses = np.unique(uses, axis=0)
    return np.array([use for at, use in enumerate(uses) if not (uses[:at] <= use).all(axis=1).any()])


def judge(frame, request, uses):
    """The objectives of designs, infinite where one breaks a limit. `uses` has an array for each domain."""
    domains, spent = domains_of(frame, request), sum(use[..., 0] for use in uses.values())
    amount = request.get("n", request.get("budget"))
    fits, weighted = spent <= (amount or math.inf) * (1 + 1e-11), 0
    for place, estimate in enumerate(request["estimates"], 1):
        per, groups = estimate.get("per"), {}
        for key in domains:
            groups.setdefault(
                key if per == "domain" else per and key[request["domain"].index(per)], []
            ).append(key)
        for keys in groups.values():
            rows = [row for key in keys for row in domains[key]]
            divisor = len(rows) if estimate.get("of", "mean") == "mean" else 1
            value = moments(frame, request, estimate)[0][rows].sum() / divisor
            variance = sum(uses[key][..., place] for key in keys) / divisor**2
            limit = min(
                estimate.get("variance", math.inf),
                (estimate["cv"] * value) ** 2 if "cv" in estimate else math.inf,
            )
            fits, weighted = (
                fits & (variance <= limit * (1 + 1e-11)),
                weighted + estimate.get("weight", 1) * variance,
            )
    return np.where(fits, spent if amount is None else weighted, math.inf)


def optimum(frame, request):
    """The least objective, or infinity."""
    domains, uses = domains_of(frame, request), {}
    for axis, (key, rows) in enumerate(domains.items()):
        use = _domain_uses(frame, request, rows)
        uses[key] = use.reshape(len(use), *[1] * axis, -1)
    return float(judge(frame, request, uses).min())


def objective_of(frame, request, strata):
    """That of one design: pairs of a stratum's rows and its sample."""
    uses = {
        key: sum(stratum_use(frame, request, own, n) for own, n in strata if own[0] in rows)
        for key, rows in domains_of(frame, request).items()
    }
    return float(judge(frame, request, uses))
