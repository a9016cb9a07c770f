"""Why no design meets a request, and what would."""

import math
from dataclasses import replace

import numpy as np

from optistrat._errors import InfeasibleError
from optistrat.boundaries.several._accounts import Accounts
from optistrat.boundaries.several._crew import Crew
from optistrat.boundaries.several.search._solve import Problem, Solution, census, solve

_MOST_NAMED = 3


def solve_or_refuse(problem: Problem, accounts: Accounts, crew: Crew) -> Solution:
    """A solution with designs."""
    if problem.amount is not None and problem.amount <= 0:
        raise _below_minimums(solve(replace(problem, limits=(), amount=None), crew), accounts)
    if problem.limits and accounts.options.response_rate < 1:
        _require_within_reach(problem, accounts, crew)
    if (solution := solve(problem, crew, give_up=problem.amount is not None)).designs:
        return solution
    least = solution if problem.amount is None else solve(replace(problem, amount=None), crew)
    if least.designs is None:
        raise InfeasibleError(
            f"No design{_found(least)} meets all the limits together at this `response_rate`, even with "
            "every unit taken. Widen a limit, or raise `strata`.",
            field="estimates",
        )
    assert problem.amount is not None
    if least.objective <= problem.amount * (1 + 1e-12):
        return solve(problem, crew, least.designs)
    minimums = solve(replace(problem, limits=(), amount=None), crew) if problem.limits else least
    if minimums.objective > problem.amount * (1 + 1e-12):
        raise _below_minimums(minimums, accounts)
    raise _below_limits(problem, least, accounts, crew)


def _below_limits(problem: Problem, least: Solution, accounts: Accounts, crew: Crew) -> InfeasibleError:
    """Of the limits that cost most, name the one that is furthest out of reach."""
    allowed = np.array([limit.allowed for limit in problem.limits])
    costliest = np.argsort(-least.multipliers * allowed, kind="stable")[:_MOST_NAMED].tolist()
    alone = {place: _best_variance(problem, place, problem.amount, crew) for place in costliest}
    place = max(alone, key=lambda place: alone[place].objective / allowed[place])
    option, best = _option(accounts), accounts.precision(accounts.limited[place], alone[place].objective)
    return InfeasibleError(
        f"The limits need `{option}: {_amount(accounts.amount(least.objective))}`"
        f"{'' if least.proven else ' in the best design found'}. The hardest is {_limit(accounts, place)}. "
        f"With the `{option}` given and no other limit, the best{_found(alone[place])} there is {best}. "
        f"Raise `{option}`{' or `time_limit`' * crew.ran_out}, or widen the limits.",
        field=option,
    )


def _below_minimums(least: Solution, accounts: Accounts) -> InfeasibleError:
    option = _option(accounts)
    return InfeasibleError(
        f"The least samples of the {len(accounts.population.parts)} domain(s), with any units that are taken "
        f"whole, need `{option}: {_amount(accounts.amount(least.objective))}`. Raise `{option}`, or lower "
        "`min_per_stratum`.",
        field=option,
    )


def _require_within_reach(problem: Problem, accounts: Accounts, crew: Crew) -> None:
    """Non-response leaves some variance even in a census."""
    faults = []
    for place in census(problem, crew):
        if (best := _best_variance(problem, place, math.inf, crew)).objective > problem.limits[place].allowed:
            precision = accounts.precision(accounts.limited[place], best.objective)
            faults.append(f"{_limit(accounts, place)}, where the best{_found(best)} is {precision}")
    if faults:
        more = f"; and {len(faults) - _MOST_NAMED} more" * (len(faults) > _MOST_NAMED)
        raise InfeasibleError(
            f"At this `response_rate`, even a census cannot give {'; nor '.join(faults[:_MOST_NAMED])}"
            f"{more}. Widen the limit, raise `strata`, or merge small domains.",
            field="estimates",
        )


def _best_variance(problem: Problem, place: int, amount: float | None, crew: Crew) -> Solution:
    limit = problem.limits[place]
    weights = np.zeros((len(problem.domains), problem.domains[0].ceiling.size - 1))
    weights[limit.domains, limit.variable] = 1
    alone = replace(problem, limits=(), weights=weights, amount=amount)
    if amount == math.inf:
        alone = replace(
            alone, domains=[problem.domains[d] for d in limit.domains], weights=weights[limit.domains]
        )
    return solve(alone, crew)


def _limit(accounts: Accounts, place: int) -> str:
    index = accounts.limited[place]
    return f"{accounts.precision(index, accounts.allowed[index])} for the {accounts.estimates[index].name}"


def _found(solution: Solution) -> str:
    return "" if solution.proven else " found"


def _option(accounts: Accounts) -> str:
    return "budget" if accounts.options.n is None else "n"


def _amount(amount: float) -> str:
    """Rounded up, so that it is enough."""
    scale = 10.0 ** min(math.floor(math.log10(amount)) - 5, 0)
    return f"{math.ceil(amount / scale * (1 - 1e-13)) * scale:.15g}"
