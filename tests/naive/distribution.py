"""Stratified variances of a distribution, by SciPy's densities and adaptive quadrature."""

import itertools
import math

import numpy as np
from scipy import integrate, stats

_LAWS = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "chi_square": lambda df: stats.chi2(df),
    "exponential": lambda mean: stats.expon(scale=mean),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=math.exp(meanlog)),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "beta": lambda a, b: stats.beta(a, b),
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "triangular": lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
    "cauchy": lambda location, scale: stats.cauchy(location, scale),
}


def law(name, **parameters):
    return _LAWS[name](**parameters)


def strata(distribution, cuts, value_range=None):
    """The weights, means and standard deviations."""
    known = law(**distribution)
    low, high = value_range or known.support()
    rows = []
    for a, b in itertools.pairwise([low, *cuts, high]):
        weight = known.cdf(b) - known.cdf(a)
        mean = integrate.quad(lambda x: x * known.pdf(x), a, b)[0] / weight
        squares = integrate.quad(lambda x, mean=mean: (x - mean) ** 2 * known.pdf(x), a, b)[0]
        rows.append((weight, mean, math.sqrt(squares / weight)))
    weight, mean, sd = np.array(rows).T
    return weight / weight.sum(), mean, sd


def histogram_strata(edges, counts, cuts):
    """The same for a histogram, in closed form, for each row of `cuts`."""
    edges, heights = np.asarray(edges, float), np.asarray(counts) / np.diff(edges) / sum(counts)
    limits = np.pad(np.atleast_2d(cuts), ((0, 0), (1, 1)), constant_values=(edges[0], edges[-1]))
    reached = np.clip(limits[..., None], edges[:-1], edges[1:])
    weight, first, second = (np.diff(reached**k @ heights / k) for k in (1, 2, 3))
    mean = first / np.maximum(weight, 1e-300)
    return weight, mean, np.sqrt(np.maximum(second / np.maximum(weight, 1e-300) - mean**2, 0))


def ratio(weight, mean, sd, allocation):
    """Along the last axis."""
    overall = (weight * mean).sum(-1, keepdims=True)
    whole = (weight * (sd**2 + (mean - overall) ** 2)).sum(-1)
    if allocation == "proportional":
        return (weight * sd**2).sum(-1) / whole
    if allocation == "equal":
        return weight.shape[-1] * ((weight * sd) ** 2).sum(-1) / whole
    return (weight * sd).sum(-1) ** 2 / whole


def least_histogram_ratio(edges, counts, count, allocation, points=60):
    """Over all cuts on an even grid."""
    grid = np.linspace(edges[0], edges[-1], points + 2)[1:-1]
    cuts = np.array(list(itertools.combinations(grid, count - 1)))
    return ratio(*histogram_strata(edges, counts, cuts), allocation).min()
