"""The optimum when sample sizes may be fractions, with the Lagrange multiplier of each limit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from optistrat._arrays import Floats
from optistrat.allocation.search._problem import Problem

Tick = Callable[[], None]
"""Called between bounded chunks of work. It stops the computation by raising."""

_BINDING = 1e-6
_NEWTON_STEPS = 500


@dataclass(frozen=True)
class Relaxation:
    sizes: Floats
    multipliers: Floats
    """The fall in the objective per unit of each limit: 0 for one that does not bind."""
    cost_multiplier: float = 1.0
    """The same for the budget, or 1 where cost is in the objective."""


def find_root(rising: Callable[[float], float], low: float, high: float, precision: float = 1e-14) -> float:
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
    sizes, multipliers = np.empty_like(problem.lower), np.zeros_like(problem.allowed)
    for part in problem.parts:
        tick()
        solved = _relax_linked(part.problem, tick)
        sizes[part.strata], multipliers[part.rows] = solved.sizes, solved.multipliers
    return Relaxation(sizes, multipliers, solved.cost_multiplier)


def _relax_linked(problem: Problem, tick: Tick) -> Relaxation:
    if problem.allowed.size == 1 and problem.cost_weight and not problem.loss.any():
        return _meet_one_limit(problem)
    unlimited = _without_limits(problem)
    if problem.meets_limits(unlimited.sizes):
        return unlimited
    # A limit that only the maxima meet has no interior and no finite multiplier: settle it beforehand.
    roomy = ~problem.met_only_at_maxima
    if roomy.all():
        return _Dual(problem).maximise(tick)
    fixed = problem.limits.T @ (~roomy).astype(float) > 0
    rest = replace(problem, lower=np.where(fixed, problem.upper, problem.lower))
    solved = relax(rest.with_limits(np.flatnonzero(roomy)), tick)
    multipliers = np.zeros_like(problem.allowed)
    multipliers[roomy] = solved.multipliers
    return replace(solved, multipliers=multipliers)


def _without_limits(problem: Problem) -> Relaxation:
    multipliers = np.zeros_like(problem.allowed)
    if problem.cost_weight:
        return Relaxation(problem.costs.size_at(problem.loss).clip(problem.lower, problem.upper), multipliers)
    sizes, scale = _water_fill(
        problem, problem.loss, lambda sizes: math.log(problem.costs.total(sizes) / problem.budget)
    )
    return Relaxation(sizes, multipliers, 1 / scale)


def _meet_one_limit(problem: Problem) -> Relaxation:
    row = problem.limits.toarray()[0]
    sizes, scale = _water_fill(problem, row, lambda sizes: problem.allowed[0] - problem.variances(sizes)[0])
    return Relaxation(sizes, np.array([scale]))


def _water_fill(problem: Problem, row: Floats, excess: Callable[[Floats], float]) -> tuple[Floats, float]:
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
    low, high = (
        np.nanmin(costs.coefficient_at(lower) / counted),
        np.nanmax(costs.coefficient_at(upper) / counted),
    )
    scale = find_root(lambda scale: excess(sizes_at(scale)), low, high)
    return sizes_at(scale * (1 + 1e-12) if scale == high else scale), scale


@dataclass(frozen=True)
class _Point:
    """The best sizes at given multipliers, with the dual function's `value` and its gradient, `excess`."""

    multipliers: Floats
    sizes: Floats
    objective: float
    excess: Floats
    value: float
    ratio: Floats
    cost_multiplier: float


class _Dual:
    """Newton's method on the multipliers, kept positive by a shrinking logarithmic barrier.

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
            residual = np.abs(point.multipliers * point.excess + barrier).max()
            if residual <= barrier + 1e-15 * point.multipliers.max():
                if barrier <= 1e-14 * max(point.objective, 1e-24 * scale):
                    break
                barrier /= 20
            point, slack = self._step(point, slack, barrier)
        multipliers = np.where(point.excess > -_BINDING, point.multipliers, 0)[: self.count] / problem.allowed
        return Relaxation(point.sizes, multipliers, point.cost_multiplier)

    def _at(self, multipliers: Floats) -> _Point:
        problem = self.problem
        cost_multiplier = problem.cost_weight or multipliers[-1] / problem.budget
        ratio = (problem.loss + multipliers[: self.count] @ self.rows) / cost_multiplier
        sizes = problem.costs.size_at(ratio).clip(problem.lower, problem.upper)
        excess = self.rows @ problem.factors(sizes) - 1
        if not problem.cost_weight:
            excess = np.append(excess, problem.costs.total(sizes) / problem.budget - 1)
        objective = problem.objective(sizes)
        value = objective + multipliers @ excess
        return _Point(multipliers, sizes, objective, excess, value, ratio, cost_multiplier)

    def _curvature(self, point: _Point) -> Floats:
        problem, sizes = self.problem, point.sizes
        free = (sizes > problem.lower) & (sizes < problem.upper)
        weights = free / (sizes**2 * problem.costs.coefficient_slope(sizes) * point.cost_multiplier)
        weighted = self.rows * weights
        product = weighted @ self.rows.T
        matrix: Floats = product.toarray() if sparse.issparse(product) else product
        if problem.cost_weight:
            return matrix
        spending = -point.ratio / problem.budget
        edge = weighted @ spending
        return np.block([[matrix, edge[:, None]], [edge, weights @ spending**2]])

    def _step(self, point: _Point, slack: Floats, barrier: float) -> tuple[_Point, Floats]:
        multipliers = point.multipliers
        # In relative changes of the multipliers the system is well scaled, however far apart they lie.
        matrix = self._curvature(point) * np.outer(multipliers, multipliers)
        matrix[np.diag_indices_from(matrix)] *= 1 + 1e-13
        change = np.linalg.solve(matrix + np.diag(slack * multipliers), multipliers * point.excess + barrier)
        length = min(1.0, 0.99 / max(-change.min(), 1e-9), 100 / max(change.max(), 1e-9))
        for _ in range(60):
            trial = self._at(multipliers * (1 + length * change))
            gain = trial.value - point.value + barrier * np.log1p(length * change).sum()
            still_rising = (trial.excess + barrier / trial.multipliers) @ (multipliers * change) >= 0
            if still_rising or gain > -1e-15 * abs(point.value):
                break
            length /= 2
        central = barrier / trial.multipliers
        return trial, (barrier / multipliers - slack * length * change).clip(central / 30, central * 30)
