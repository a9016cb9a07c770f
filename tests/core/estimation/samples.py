"""What the tests of estimation share."""

import numpy as np

from optistrat.estimation import ExternalDesign, ExternalStage, Groups
from optistrat.selection import draw_sample, plan_sample


def stratified(counts, n, **options):
    stratum = np.repeat(np.arange(len(counts)), counts)
    return draw_sample(plan_sample(stratum.size, n, stratum=stratum, **options), seed=1)


def groups(labels):
    names, codes = np.unique(labels, return_inverse=True)
    return Groups(codes, [str(name) for name in names])


def external(weights, stratum=None, cluster=None, population=None):
    stage = ExternalStage(
        *(None if part is None else groups(part) for part in (stratum, cluster)), population
    )
    return ExternalDesign(weights, [stage])


def codes(result):
    return [notice.code for notice in result.notices]


def moments(outcomes):
    """The mean and variance of the value, and the mean of its variance estimate."""
    p, value, variance = np.array([(p, entry.value, entry.variance) for p, entry in outcomes], float).T
    assert abs(p.sum() - 1) < 1e-9
    return p @ value, p @ (value - p @ value) ** 2, p @ variance
