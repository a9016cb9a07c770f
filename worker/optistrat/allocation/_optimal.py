"""The rules that minimise a sum: of variances, of costs, or of both."""

from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError, OptistratError
from optistrat.allocation._continuous import relax
from optistrat.allocation._minimax import Minimax
from optistrat.allocation._problem import Problem, Solution
from optistrat.allocation._search import BRIEFLY, break_tie, search, solve
from optistrat.allocation._task import Design, Task, require_few_links


class UndecidedError(OptistratError):
    """The search stopped before it found a design or showed that there is none."""

    code = "time_limit"


def least_cost(task: Task, chunks: int | None = None) -> Design:
    problem = task.problem
    require_few_links(problem)
    relaxation, best = solve(problem, task.clock, chunks)
    if best.proven and problem.whole_objective and chunks is None:
        sizes = best.sizes.copy()
        for part in problem.parts:
            if part.rows.size:
                own = sizes[part.strata]
                tied = replace(
                    part.problem, loss=task.survey.loss[part.strata], budget=part.problem.objective(own)
                )
                sizes[part.strata] = break_tie(tied, own, task.clock)
        best = replace(best, sizes=sizes)
    return Design(best, relaxation.sizes, relaxation.prices)


def cost_plus_loss(task: Task) -> Design:
    problem = replace(task.problem, loss=task.survey.loss / float(task.money.coin))
    require_few_links(problem)
    relaxation, best = solve(problem, task.clock)
    return Design(best, relaxation.sizes, relaxation.prices)


def least_variance(task: Task, loss: Floats, chunks: int | None = None) -> Design:
    problem, clock = replace(task.problem, loss=loss), task.clock
    require_few_links(problem)
    unlimited = problem.with_limits(np.empty(0, np.int64))
    relaxation, best = solve(unlimited, clock, BRIEFLY if problem.allowed.size else chunks)
    if not problem.allowed.size:
        return task.completed(Design(best, relaxation.sizes, relaxation.prices))
    start = best.sizes if problem.meets_limits(best.sizes) else within_limits(task, chunks)
    relaxation = relax(problem, clock.tick)
    if not (best.proven and start is best.sizes):
        best = clock.run(search(problem, relaxation, clock, start), chunks)
    return task.completed(Design(best, relaxation.sizes, relaxation.prices))


def precision_ratios(task: Task) -> Design:
    problem, survey = task.problem, task.survey
    counted = np.flatnonzero(survey.weights)
    weighted = survey.terms[counted] * survey.weights[counted, None]
    minimax = Minimax(problem, weighted.tocsr(), task.clock)
    require_few_links(minimax.capped(0.0).least_cost())
    start = solve(problem.with_limits(np.empty(0, np.int64)), task.clock, BRIEFLY)[1].sizes
    if not problem.meets_limits(start):
        start = within_limits(task, None)
    continuous, bound = minimax.relax(start)
    best = minimax.search(start, bound)
    tied = minimax.capped(best.objective)
    if tied.allowed.size <= 200:
        best = replace(best, sizes=break_tie(tied, best.sizes, task.clock))
    return task.completed(Design(best, continuous))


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
            f"{task.resources(problem.budget)}. Raise time_limit, or allow {task.resources(best.objective)}.",
            field=field,
        )
    needed = clock.run(search(cheapest, relax(cheapest, clock.tick), clock), BRIEFLY).objective
    raise InfeasibleError(
        f"The limits cannot be met with {task.resources(problem.budget)}. "
        f"{task.worst_miss(_nearest_miss(task))} in the design that comes closest to them. "
        f"Loosen the limits, or allow {task.resources(min(needed, best.objective))}.",
        field=field,
    )


def _nearest_miss(task: Task) -> Floats:
    """The design within the resources whose largest ratio of variance to limit is least."""
    problem = task.problem
    rows = np.flatnonzero(problem.allowed)
    relative = (problem.limits[rows] / problem.allowed[rows, None]).tocsr()
    unlimited: Problem = replace(problem.with_limits(rows[:0]), loss=relative.sum(axis=0))
    start = solve(unlimited, task.clock, BRIEFLY)[1].sizes
    if rows.size == 1:
        return start
    minimax = Minimax(unlimited, relative, task.clock)
    return minimax.search(start, minimax.relax(start)[1], probes=12).sizes
