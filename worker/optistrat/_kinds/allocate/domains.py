"""Estimates for the domains of a frame that cut across its strata.

A domain's total is the population's total of a variable that is 0 outside the domain. Its mean is a ratio,
whose linearised variance is that of the total of the deviations from it (Cochran, section 5A.14).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._kinds.allocate.sources import Frame, members_of
from optistrat._tables import Labels
from optistrat.allocation import Estimate

_ROUNDING = 1e-14


def crossing_estimates(frame: Frame, whole: Estimate, variable: str, domains: Labels) -> Iterator[Estimate]:
    """`whole`, which is a mean or a total, within each domain."""
    values = frame.numbers(variable)
    for rows in members_of(domains):
        own = values[rows]
        mean = np.bincount(frame.codes[rows], own, frame.N.size) / frame.N
        sd = _sd(frame, rows, own, own.mean() if whole.of == "mean" else 0.0)
        coefficients = frame.N / rows.size if whole.of == "mean" else None
        yield replace(whole, sd=sd, mean=mean, coefficients=coefficients, domain=np.unique(frame.codes[rows]))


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
