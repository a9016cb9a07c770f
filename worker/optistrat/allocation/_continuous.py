"""The optimum when sample sizes may be fractions, with the price of each limit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from optistrat._arrays import Floats
from optistrat.allocation._problem import Problem

Tick = Callable[[], None]
"""Called between bounded chunks of work. It stops the computation by raising."""

_BINDING = 1e-6
_NEWTON_STEPS = 500


@dataclass(frozen=True)
class Relaxation:
    sizes: Floats
    prices: Floats
    """The fall in the objective per unit of each limit: 0 for one that does not bind."""
    cost_price: float = 1.0
    """The same for the budget, or 1 where cost is in the objective."""


def crossing(rising: Callable[[float], float], low: float, high: float, precision: float = 1e-14) -> float:
    """Where in [low, high], both positive, a rising function passes 0, or else the nearer end."""
    ends = {math.log(low): rising(low), math.log(high): rising(high)}
    if ends[math.log(low)] >= 0:
        return low
    if ends[math.log(high)] <= 0:
        return high

    def on_logarithm(log: float) -> float:
        return ends[log] if log in ends else rising(math.exp(log))

    return math.exp(optimize.brentq(on_logarithm, *ends, xtol=precision, maxiter=500))


def relax(problem: Problem, tick: Tick) -> Relaxation:
    sizes, prices, cost_price = np.empty_like(problem.lower), np.zeros_like(problem.allowed), 1.0
    for part in problem.parts:
        tick()
        solved = _relax_linked(part.problem, tick)
        sizes[part.strata], prices[part.rows], cost_price = solved.sizes, solved.prices, solved.cost_price
    return Relaxation(sizes, prices, cost_price)


def _relax_linked(problem: Problem, tick: Tick) -> Relaxation:
    if problem.allowed.size == 1 and problem.cost_weight and not problem.loss.any():
        return _meet_one_limit(problem)
    unlimited = _without_limits(problem)
    if problem.meets_limits(unlimited.sizes):
        return unlimited
    # A limit that only the maxima meet has no interior and no finite price: settle it beforehand.
    roomy = ~problem.met_only_at_maxima
    if roomy.all():
        return _Dual(problem).maximise(tick)
    pinned = problem.limits.T @ (~roomy).astype(float) > 0
    rest = replace(problem, lower=np.where(pinned, problem.upper, problem.lower))
    solved = relax(rest.with_limits(np.flatnonzero(roomy)), tick)
    prices = np.zeros_like(problem.allowed)
    prices[roomy] = solved.prices
    return replace(solved, prices=prices)


def _without_limits(problem: Problem) -> Relaxation:
    prices = np.zeros_like(problem.allowed)
    if problem.cost_weight:
        return Relaxation(problem.costs.size_at(problem.loss).clip(problem.lower, problem.upper), prices)
    sizes, scale = _spread(
        problem, problem.loss, lambda sizes: math.log(problem.costs.total(sizes) / problem.budget)
    )
    return Relaxation(sizes, prices, 1 / scale)


def _meet_one_limit(problem: Problem) -> Relaxation:
    row = problem.limits.toarray()[0]
    sizes, scale = _spread(problem, row, lambda sizes: problem.allowed[0] - problem.variances(sizes)[0])
    return Relaxation(sizes, np.array([scale]))


def _spread(problem: Problem, row: Floats, excess: Callable[[Floats], float]) -> tuple[Floats, float]:
    """The sizes that minimise scale * row/n plus the cost, at the scale where `excess` reaches 0."""
    costs, lower, upper = problem.costs, problem.lower, problem.upper
    if not row.any():
        return lower, 1.0
    shape = costs.size_at(row)

    def sizes_at(scale: float) -> Floats:
        if costs.has_travel:
            return costs.size_at(row * scale).clip(lower, upper)
        sizes: Floats = shape * scale ** (1 / (costs.exponent + 1))
        return np.minimum(np.maximum(sizes, lower, out=sizes), upper, out=sizes)

    counted = np.where(row > 0, row, np.nan)
    low, high = np.nanmin(costs.price_at(lower) / counted), np.nanmax(costs.price_at(upper) / counted)
    scale = crossing(lambda scale: excess(sizes_at(scale)), low, high)
    return sizes_at(scale * (1 + 1e-12) if scale == high else scale), scale


@dataclass(frozen=True)
class _Point:
    """The best sizes at given prices, with the dual function's `value` and its gradient, `excess`."""

    prices: Floats
    sizes: Floats
    objective: float
    excess: Floats
    value: float
    ratio: Floats
    cost_price: float


class _Dual:
    """Newton's method on the prices, kept positive by a shrinking logarithmic barrier.

    The limits are scaled to 1, and a budget comes last among them. The first-order conditions are
    Sethi's (chapter X); the barrier finds the binding limits in place of his trial of every subset.
    """

    def __init__(self, problem: Problem) -> None:
        # A hair more budget leaves room inside, even if the limits take all of it.
        self.problem = replace(problem, budget=problem.budget * (1 + 1e-12))
        rows = sparse.diags_array(1 / problem.allowed) @ problem.limits
        self.rows = rows.toarray() if math.prod(rows.shape) <= max(20_000, 6 * rows.nnz) else rows
        self.count = problem.allowed.size

    def maximise(self, tick: Tick) -> Relaxation:
        problem = self.problem
        unknowns = self.count + (not problem.cost_weight)
        scale = problem.objective(problem.lower) or 1.0
        barrier = scale / unknowns
        point, slack = self._at(np.full(unknowns, barrier)), np.ones(unknowns)
        for _ in range(_NEWTON_STEPS):
            tick()
            if np.abs(point.prices * point.excess + barrier).max() <= barrier + 1e-15 * point.prices.max():
                if barrier <= 1e-14 * max(point.objective, 1e-24 * scale):
                    break
                barrier /= 20
            point, slack = self._step(point, slack, barrier)
        prices = np.where(point.excess > -_BINDING, point.prices, 0)[: self.count] / problem.allowed
        return Relaxation(point.sizes, prices, point.cost_price)

    def _at(self, prices: Floats) -> _Point:
        problem = self.problem
        cost_price = problem.cost_weight or prices[-1] / problem.budget
        ratio = (problem.loss + prices[: self.count] @ self.rows) / cost_price
        sizes = problem.costs.size_at(ratio).clip(problem.lower, problem.upper)
        excess = self.rows @ problem.factors(sizes) - 1
        if not problem.cost_weight:
            excess = np.append(excess, problem.costs.total(sizes) / problem.budget - 1)
        objective = problem.objective(sizes)
        return _Point(prices, sizes, objective, excess, objective + prices @ excess, ratio, cost_price)

    def _curvature(self, point: _Point) -> Floats:
        problem, sizes = self.problem, point.sizes
        free = (sizes > problem.lower) & (sizes < problem.upper)
        weights = free / (sizes**2 * problem.costs.price_slope(sizes) * point.cost_price)
        weighted = self.rows * weights
        product = weighted @ self.rows.T
        matrix: Floats = product.toarray() if sparse.issparse(product) else product
        if problem.cost_weight:
            return matrix
        spending = -point.ratio / problem.budget
        edge = weighted @ spending
        return np.block([[matrix, edge[:, None]], [edge, weights @ spending**2]])

    def _step(self, point: _Point, slack: Floats, barrier: float) -> tuple[_Point, Floats]:
        prices = point.prices
        # In relative changes of the prices the system is well scaled, however far apart they lie.
        matrix = self._curvature(point) * np.outer(prices, prices)
        matrix[np.diag_indices_from(matrix)] *= 1 + 1e-13
        change = np.linalg.solve(matrix + np.diag(slack * prices), prices * point.excess + barrier)
        length = min(1.0, 0.99 / max(-change.min(), 1e-9), 100 / max(change.max(), 1e-9))
        for _ in range(60):
            trial = self._at(prices * (1 + length * change))
            gain = trial.value - point.value + barrier * np.log1p(length * change).sum()
            still_rising = (trial.excess + barrier / trial.prices) @ (prices * change) >= 0
            if still_rising or gain > -1e-15 * abs(point.value):
                break
            length /= 2
        central = barrier / trial.prices
        return trial, (barrier / prices - slack * length * change).clip(central / 30, central * 30)
