"""The design of greatest entropy in which every unit has the probability n/N.

A matrix a weighs Π C(b_s, a_s) exp(θ_s a_s). With Z the sum of those weights and m_s = n b_s/N, the convex
function log Z − θ·m has the gradient E[a] − m and the Hessian Cov(a), which one sweep gives. It has a
minimum if m lies strictly within all limits that leave any choice. θ is not unique, but the design is.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError
from optistrat._results import Notice
from optistrat.two_way._problem import Margin, Problem, name_first, proportional_limits
from optistrat.two_way.sweep._distribution import Distribution
from optistrat.two_way.sweep._graph import Graph

_MOST_STEPS = 100
_SETTLED, _NEAR_ENOUGH = 1e-12, 2e-10
"""Relative errors of a probability: the aim, and what is accepted once rounding stops the progress."""


def around_shares(problem: Problem) -> tuple[Problem, tuple[Notice, ...]]:
    """The problem without the slack that equal probabilities cannot use.

    A line whose share is its minimum can never fall short of it, and so may never exceed it; likewise at the
    maximum. Raises InfeasibleError if the limits exclude a share.
    """
    rows, columns = (_around_shares(margin, problem.n) for margin in (problem.rows, problem.columns))
    fixed = [
        f"{new.noun} {new.labels[line]!r} takes {new.low[line]}"
        for old, new in ((problem.rows, rows), (problem.columns, columns))
        for line in np.flatnonzero(new.high - new.low < old.high - old.low)
    ]
    message = (
        "With equal probabilities, a row or column whose share is exactly one of its limits always takes "
        f"that share: {name_first(fixed)}. The limits in the result say so."
    )
    return replace(problem, rows=rows, columns=columns), (
        Notice("limits_narrowed", message),
    ) if fixed else ()


def _around_shares(margin: Margin, n: int) -> Margin:
    floor, ceiling = proportional_limits(margin.size, n).T
    if (excluded := np.flatnonzero((margin.low > floor) | (margin.high < ceiling))).size:
        share = margin.size / margin.size.sum() * n
        reasons = [
            f"the share of {margin.noun} {margin.labels[line]!r} is {share[line]:.4g} (which needs "
            f"[{floor[line]}, {ceiling[line]}], not [{margin.low[line]}, {margin.high[line]}])"
            for line in excluded
        ]
        raise InfeasibleError(
            f"These limits cannot give every unit the same probability: {name_first(reasons, most=5)}. "
            f"Keep them with `weighting: srs`, which allows uneven weights, or widen `{margin.field}`.",
            field=margin.field,
        )
    fixed = (margin.size > 0) & ((margin.low == ceiling) | (margin.high == floor))
    return replace(margin, low=np.where(fixed, floor, margin.low), high=np.where(fixed, floor, margin.high))


def fit(graph: Graph, targets: Floats, done: Callable[[float], None]) -> tuple[Distribution, Floats, Floats]:
    """The distribution whose means are `targets`, and its `moments`, by Newton's method with step halving."""

    def done_within(sweep: int, fraction: float) -> None:
        done(1 - 0.7 ** (sweep + fraction))

    tilt, previous = np.zeros(targets.size), math.inf
    distribution = Distribution(graph, srs=True, tilt=tilt)
    for sweep in range(_MOST_STEPS):
        means, products = distribution.moments(partial(done_within, sweep))
        misfit = np.abs(means / targets - 1).max()
        if misfit <= _SETTLED or previous / 2 < misfit <= _NEAR_ENOUGH:
            return distribution, means, products
        previous, step = misfit, _newton_step(means, products, targets)
        mantissa, exponent = distribution.total_weight
        while True:
            del distribution  # Two at once would pass the limit on memory.
            distribution = Distribution(graph, srs=True, tilt=tilt + step)
            new_mantissa, new_exponent = distribution.total_weight
            rise = (
                math.log(new_mantissa / mantissa) + (new_exponent - exponent) * math.log(2) - step @ targets
            )
            if rise <= _NEAR_ENOUGH + 0.25 * step @ (means - targets):
                break
            step /= 2
        tilt = tilt + step
    raise InfeasibleError(
        "The cells differ too much in size to give every unit the same probability to nine digits. "
        "Use `weighting: srs`, or merge the smallest rows and columns.",
        field="weighting",
    )


def _newton_step(means: Floats, products: Floats, targets: Floats) -> Floats:
    scale = 1 / np.sqrt(np.maximum(means, 1e-300))
    hessian = (products + np.diag(means) - np.outer(means, means)) * np.outer(scale, scale)
    # The totals that the limits fix make it singular, so it gets a ridge just above its rounding error.
    # Once only minute cells are still off, a higher ridge keeps the others' rounding from shaking them.
    only_minute = (np.abs(means - targets) <= 0.1 * _NEAR_ENOUGH * np.maximum(targets, 1)).all()
    hessian += np.diag((1e-6 if only_minute else 1e-13) * (1 + means))
    step: Floats = scale * np.linalg.solve(hessian, scale * (targets - means))
    # A mean that is far too small grows as exp(θ), where Newton's method takes it to grow in line.
    longest = np.abs(step).max()
    return step if longest <= 2 else step * (1 + math.log(longest)) / longest
