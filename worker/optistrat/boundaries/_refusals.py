"""Why a frame has no design for a plan, and what it could have instead."""

import math
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError
from optistrat._watch import Watch
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._plan import Accounts, Plan
from optistrat.boundaries.search._branch_and_bound import solve
from optistrat.boundaries.search._problem import Goal, Problem, Solution

_ANY_VARIANCE = 1e280


def check_room(frame: Frame, plan: Plan, problem: Problem) -> None:
    if (distinct := frame.keys.size) < plan.strata:
        values = "is only 1 distinct value" if distinct == 1 else f"are only {distinct} distinct values"
        raise InfeasibleError(
            f"There {values}, too few for {plan.strata} strata. "
            f"Lower strata to at most {distinct}, or choose another column.",
            field="values",
        )
    if problem.lowest_cuts() is None:
        raise InfeasibleError(
            f"The values cannot be cut into {plan.strata} strata of at least {plan.min_per_stratum} units, "
            "as equal values stay together. Lower strata or min_per_stratum.",
            field="values",
        )


def check_given(frame: Frame, plan: Plan, boundaries: Floats, cuts: Ints) -> None:
    units = np.diff(frame.cells.below[[0, *cuts, frame.keys.size]])
    if (small := np.flatnonzero(units < plan.min_per_stratum)).size:
        h, limits = small[0], [-math.inf, *boundaries, math.inf]
        raise InfeasibleError(
            f"Stratum {h + 1}, from {limits[h]:g} up to {limits[h + 1]:g}, holds {units[h]:.0f} unit(s), but "
            f"needs {plan.min_per_stratum}. Move or remove a boundary"
            + (", or lower min_per_stratum." if units[h] else "."),
            field="boundaries",
        )


def out_of_reach(accounts: Accounts, problem: Problem, solution: Solution, watch: Watch) -> InfeasibleError:
    """The error for a cv or a budget that no design met."""
    plan, frame = accounts.plan, accounts.frame
    if solution.timed_out:
        return InfeasibleError(
            f"The search stopped at its time limit of {watch.time_limit:g} s before it found a design that "
            f"meets the {'budget' if plan.cv is None else 'cv'}. Raise time_limit, or ask for fewer strata.",
            field="time_limit",
        )
    verdict = "No design" if solution.proven else "No design that the search found"
    fewest, units = problem.least.sum(), frame.cells.below[-1]
    if plan.cv is None:
        goal = Goal(fewest, units * frame.dearest if problem.costed else units, _ANY_VARIANCE)
        cheapest = solve(problem, goal, watch).design
        assert cheapest is not None
        return InfeasibleError(
            f"{verdict} fits a budget of {plan.budget:g}: the smallest samples cost "
            f"{accounts.least_amount(cheapest.spent):.10g}. Raise budget, or ask for fewer strata.",
            field="budget",
        )
    by_count = replace(problem, costed=False, sampling=problem.sampling._replace(cheapest=1.0))
    largest = solve(by_count, Goal(fewest, units), watch).design
    assert largest is not None
    least = math.sqrt(largest.variance + accounts.certain_variance) / abs(frame.total)
    cause = "units are drawn with replacement" if frame.sampling.rate == 1 else "not every unit responds"
    return InfeasibleError(
        f"{verdict} reaches a cv of {plan.cv:g}: the largest sample gives {least:.4g}, as {cause}. Raise cv.",
        field="cv",
    )
