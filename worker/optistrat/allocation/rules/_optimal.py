"""The rules that minimise variance, cost or both, and what they say when the limits are out of reach."""

from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError
from optistrat.allocation.rules._minimax import Minimax
from optistrat.allocation.rules._task import RuleResult, Task, require_few_limits, round_within
from optistrat.allocation.search._clock import UndecidedError
from optistrat.allocation.search._continuous import relax
from optistrat.allocation.search._problem import Solution
from optistrat.allocation.search._solve import SHORT_SEARCH, break_tie, search, solve

_MOST_TIED_LIMITS = 200


def least_cost(task: Task, chunks: int | None = None) -> RuleResult:
    problem = task.problem
    require_few_limits(problem)
    relaxation, best = solve(problem, task.clock, chunks)
    if best.proven and problem.whole_objective and chunks is None:
        best = replace(best, sizes=_most_precise(task, best.sizes))
    return RuleResult(best, relaxation.sizes, relaxation.multipliers)


def _most_precise(task: Task, cheapest: Floats) -> Floats:
    """Among the designs of that cost, one of less weighted variance. Many parts share the effort."""
    sizes, parts = cheapest.copy(), [part for part in task.problem.parts if part.rows.size]
    for part in parts:
        own = sizes[part.strata]
        tied = replace(part.problem, loss=task.survey.loss[part.strata], budget=part.problem.objective(own))
        sizes[part.strata] = break_tie(
            tied, own, task.clock, min(SHORT_SEARCH, 2 + 8 * SHORT_SEARCH // len(parts))
        )
    return sizes


def cost_plus_loss(task: Task) -> RuleResult:
    problem = replace(task.problem, loss=task.survey.loss / float(task.scaled_costs.divisor))
    require_few_limits(problem)
    relaxation, best = solve(problem, task.clock)
    return RuleResult(best, relaxation.sizes, relaxation.multipliers)


def least_variance(task: Task, loss: Floats, chunks: int | None = None) -> RuleResult:
    problem, clock = replace(task.problem, loss=loss), task.clock
    require_few_limits(problem)
    unlimited = problem.without_limits()
    relaxation, best = solve(unlimited, clock, SHORT_SEARCH if problem.allowed.size else chunks)
    if not problem.allowed.size:
        return task.completed(RuleResult(best, relaxation.sizes, relaxation.multipliers))
    start = best.sizes if problem.meets_limits(best.sizes) else within_limits(task, chunks)
    relaxation = relax(problem, clock.tick)
    if not (best.proven and start is best.sizes):
        best = clock.run(search(problem, relaxation, clock, start), chunks)
    return task.completed(RuleResult(best, relaxation.sizes, relaxation.multipliers))


def precision_ratios(task: Task) -> RuleResult:
    problem, survey = task.problem, task.survey
    counted = np.flatnonzero(survey.weights)
    weighted = survey.terms[counted] * survey.weights[counted, None]
    minimax = Minimax(problem, weighted.tocsr(), task.clock)
    require_few_limits(minimax.capped(0.0))
    start = solve(problem.without_limits(), task.clock, SHORT_SEARCH)[1].sizes
    if not problem.meets_limits(start):
        start = within_limits(task, None)
    continuous, bound = minimax.relax(start)
    if problem.admits(rounded := round_within(problem, continuous)):
        start = min(start, rounded, key=minimax.largest)
    best = minimax.search(start, bound)
    tied = minimax.capped(best.objective)
    if tied.allowed.size <= _MOST_TIED_LIMITS:
        best = replace(best, sizes=break_tie(tied, best.sizes, task.clock, SHORT_SEARCH))
    return task.completed(RuleResult(best, continuous))


def within_limits(task: Task, chunks: int | None) -> Floats:
    """Any design that meets the limits within the resources."""
    problem, clock = task.problem, task.clock
    cheapest = problem.least_cost()

    def settled(best: Solution) -> bool:
        return best.objective <= problem.spendable or best.bound > problem.spendable

    best = clock.run(search(cheapest, relax(cheapest, clock.tick), clock), chunks, settled)
    if best.objective <= problem.spendable:
        return best.sizes
    field = "budget" if task.n is None else "n"
    if best.bound <= problem.spendable:
        raise UndecidedError(
            f"The search stopped before it could tell whether the limits can be met with "
            f"{task.resources(problem.budget)}. "
            f"Raise `time_limit`, or allow {task.resources(best.objective)}.",
            field=field,
        )
    needed = min(best.objective, solve(cheapest, clock, SHORT_SEARCH)[1].objective)
    raise InfeasibleError(
        f"The limits cannot be met with {task.resources(problem.budget)}. {_shortfall(task)}. "
        f"Loosen the limits, or allow {task.resources(needed)}.",
        field=field,
    )


def _shortfall(task: Task) -> str:
    """The best that the resources can do for the estimate that falls furthest short, in words."""
    problem, clock = task.problem, task.clock
    relative = (problem.limits / np.maximum(problem.allowed, 1e-300)[:, None]).tocsr()
    unlimited = replace(problem.without_limits(), loss=relative.sum(axis=0))
    sizes = solve(unlimited, clock, SHORT_SEARCH)[1].sizes
    row = task.worst_limit(sizes)
    alone = solve(replace(unlimited, loss=relative[[row]].toarray()[0]), clock, SHORT_SEARCH)[1]
    if alone.bound > 1:
        return f"{task.miss(alone.sizes, row)} at best, even if it alone counts"
    minimax = Minimax(unlimited, relative, clock)
    sizes = minimax.search(sizes, minimax.relax(sizes)[1], probes=12).sizes
    return f"{task.miss(sizes)} in the design found closest to them all"
