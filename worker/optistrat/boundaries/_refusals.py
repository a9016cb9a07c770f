"""Why a frame has no design for a plan, and what it could have instead."""

import math
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError, InvalidDataError
from optistrat._options.stratification import Plan
from optistrat._watch import Watch
from optistrat.boundaries._accounts import Accounts
from optistrat.boundaries._frame import Frame
from optistrat.boundaries.search._branch_and_bound import solve
from optistrat.boundaries.search._problem import Goal, Problem, Solution

_ANY_VARIANCE = 1e280


def check_room(frame: Frame, plan: Plan, problem: Problem) -> None:
    rounded = f" at {frame.digits} significant digit(s)" if frame.digits else ""
    if (distinct := frame.keys.size) < plan.strata:
        values = "is only 1 distinct value" if distinct == 1 else f"are only {distinct} distinct values"
        raise InfeasibleError(
            f"There {values}{rounded}, too few for {plan.strata} strata. Lower `strata` to at most "
            f"{distinct}, or {'raise `digits`' if rounded else 'choose another column'}.",
            field="values",
        )
    if problem.lowest_cuts() is None:
        raise InfeasibleError(
            f"The values cannot be cut into {plan.strata} strata of at least {plan.least_size} units, as "
            f"values that are equal{rounded} stay together. Lower `strata` or {_size_option(plan)}.",
            field="values",
        )


def _size_option(plan: Plan) -> str:
    return "`min_size`" if plan.least_size > plan.min_per_stratum else "`min_per_stratum`"


def check_totals(frame: Frame, plan: Plan) -> None:
    if plan.allocation == "power" and frame.cells.totals.min() < 0:
        raise InvalidDataError(
            f"Power allocation needs totals that cannot be negative, but the study variable is negative in "
            f"row {np.argmax(frame.y < 0) + 1}. Choose another `allocation`.",
            field="allocation",
        )


def check_given(frame: Frame, plan: Plan, boundaries: Floats, cuts: Ints) -> None:
    units = np.diff(frame.cells.below[[0, *cuts, frame.keys.size]])
    if (small := np.flatnonzero(units < plan.least_size)).size:
        h, limits = small[0], [-math.inf, *boundaries, math.inf]
        raise InfeasibleError(
            f"Stratum {h + 1}, from {limits[h]:g} up to {limits[h + 1]:g}, holds {units[h]:.0f} unit(s), but "
            f"needs {plan.least_size}. Move or remove a boundary"
            + (f", or lower {_size_option(plan)}." if units[h] else "."),
            field="boundaries",
        )


def out_of_reach(
    accounts: Accounts, problem: Problem, solution: Solution, watch: Watch, among: str
) -> InfeasibleError:
    """The error for a goal that no design met. `among` names the designs that were tried, if not all."""
    plan, frame = accounts.plan, accounts.frame
    if solution.timed_out:
        return InfeasibleError(
            f"The search stopped at its time limit of {watch.time_limit:g} s before it found a design that "
            "meets the request. Raise `time_limit`, or ask for fewer strata.",
            field="time_limit",
        )
    verdict = f"No design {among}".strip() + ("" if solution.proven else " that the search found")
    fewest, units = problem.least.sum(), frame.cells.below[-1]
    if plan.cv is None:
        goal = Goal(fewest, units * frame.dearest if problem.costed else units, _ANY_VARIANCE)
        cheapest = solve(problem, goal, watch).design
        assert cheapest is not None
        name, amount, verb = ("n", plan.n, "hold") if plan.n else ("budget", plan.budget, "cost")
        return InfeasibleError(
            f"{verdict} fits {'an' if plan.n else 'a'} {name} of {amount:g}: the smallest samples {verb} "
            f"{accounts.least_amount(cheapest.spent):.10g}. Raise `{name}`, or "
            f"{'lower `take_all`' if plan.take_all else 'ask for fewer strata'}.",
            field=name,
        )
    by_count = replace(problem, costed=False, sampling=problem.sampling._replace(cheapest=1.0))
    largest = solve(by_count, Goal(fewest, units), watch).design
    assert largest is not None
    least = math.sqrt(largest.variance + accounts.certain_variance) / abs(frame.total)
    cause = "units are drawn with replacement" if plan.rates.min() == 1 else "not every unit responds"
    return InfeasibleError(
        f"{verdict} reaches a cv of {plan.cv:g}: the largest sample gives {least:.4g}, as {cause}. "
        "Raise `cv`.",
        field="cv",
    )
