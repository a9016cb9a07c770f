"""Variances in closed form. Each is that of a total from n draws among units with values y and sizes x."""

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._watch import Tick
from optistrat.evaluation._poisson import poisson_moments


def excess_ratios(y: Floats, x: Floats) -> Floats:
    """Each unit's y/x less Y/X. Shifting by the largest unit's first keeps equal ratios at exactly 0."""
    ratios = y / x
    ratios -= ratios[x.argmax()]
    return ratios - float(x @ ratios / x.sum())


def srs(y: Floats, n: float) -> float:
    return float(y.size * (y.size - n) / n * np.var(y - y[0], ddof=1)) if n < y.size else 0.0


def with_replacement(y: Floats, x: Floats, n: int) -> float:
    return float(x.sum() * (x @ excess_ratios(y, x) ** 2) / n)


def sub_units(y: Floats, x: Floats, n: int) -> float:
    return with_replacement(y, x, n) * float((x.sum() - n) / max(x.sum() - 1, 1))


def sampford(y: Floats, x: Floats, n: int, tick: Tick) -> float:
    """Sampford's design is a Poisson sample held to size n, and weighted by its sum of 1 − π."""
    chance = n * x / x.sum()
    moments = poisson_moments(chance, excess_ratios(y, x) * (x.sum() / n), 1 - chance, n, n, tick)
    return float(moments[1, 2] / moments[1, 0])


def hajek(y: Floats, x: Floats, n: int) -> float:
    """Hájek's approximation for a design of high entropy, such as order sampling."""
    chance = n * x / x.sum()
    weight, z = chance * (1 - chance), excess_ratios(y, x) * (x.sum() / n)
    share = weight / weight.sum()
    return float(weight @ (z - share @ z) ** 2 / (1 - share @ share))


def within_clusters(y: Floats, cluster: Ints, rows: Ints, drawn: Ints) -> Floats:
    """For each cluster, the variance of its total from a simple random sample of `drawn` of its `rows`."""
    squares = np.bincount(cluster, (y - (np.bincount(cluster, y) / rows)[cluster]) ** 2)
    return np.asarray(rows * (rows - drawn) / drawn * squares / np.maximum(rows - 1, 1))
