"""Double sampling for stratification, with follow-up of non-respondents."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError, InvalidDataError
from optistrat._results import Notice, Optimality
from optistrat._watch import Progress, Watch
from optistrat.allocation._inputs import LARGEST, Columns, checked_count, checked_number
from optistrat.allocation.rules._task import round_within, topped_up
from optistrat.allocation.search._clock import Clock
from optistrat.allocation.search._costs import Costs, ScaledCosts
from optistrat.allocation.search._problem import INFINITE, Problem
from optistrat.allocation.search._solve import solve

_WEIGHTS_MAY_MISS_BY = 0.02


@dataclass(frozen=True)
class TwoPhaseAllocation:
    sizes: Ints
    continuous: Floats
    nonrespondents: Floats
    """Expected among `sizes`."""
    follow_ups: Ints
    follow_ups_continuous: Floats
    follow_up_cost: float
    objective_first: float
    optimality: Optimality
    """Of the follow-ups, given `sizes`. Those are always optimal for their own phase."""
    notices: tuple[Notice, ...]


def allocate_two_phase(
    *,
    weight: ArrayLike,
    variance: ArrayLike,
    respondent_weight: ArrayLike,
    nonrespondent_weight: ArrayLike,
    nonrespondent_variance: ArrayLike,
    follow_up_fraction: ArrayLike,
    follow_up_cost: ArrayLike,
    first_phase: int,
    n: int,
    follow_up_budget: float,
    labels: Sequence[str] | None = None,
    time_limit: float = 60.0,
    progress: Progress | None = None,
) -> TwoPhaseAllocation:
    """How many of `first_phase` classified units to approach, and how many non-respondents to follow up.

    The weights W, W_1 and W_2 of a stratum, its respondents and its non-respondents are shares of the
    whole population. With planned follow-up fractions k, the `n` approaches minimise
    Σ W [W S² + W_2 (1/k − 1) S_2²] / n_h. Then, with n_2 = n_h W_2/(W_1 + W_2) expected not to answer,
    the follow-ups minimise Σ W W_2 S_2² (n_2/n_h) / m_h within their budget. Each size is at least 1 and
    at most the rounded expected number to choose from.

    Parameters
    ----------
    weight, variance : array_like
        W and S², by stratum.
    respondent_weight, nonrespondent_weight, nonrespondent_variance : array_like
        W_1, W_2 and S_2².
    follow_up_fraction, follow_up_cost : array_like
        k, and the cost of one follow-up.
    first_phase, n : int
        The units that are sorted into strata, and how many of those are approached.
    follow_up_budget : float
        The most that the follow-ups may cost.
    labels : sequence of str, optional
        The strata's names, for messages.
    time_limit, progress
        As in `allocate`.

    Returns
    -------
    TwoPhaseAllocation
        The approaches and follow-ups. Each phase is optimal given the one before; they are not so jointly.

    References
    ----------
    Najmussehar's thesis, chapter 4.

    Examples
    --------
    >>> allocate_two_phase(
    ...     weight=[0.5, 0.5], variance=[100, 400], respondent_weight=[0.3, 0.3],
    ...     nonrespondent_weight=[0.2, 0.2], nonrespondent_variance=[100, 400], follow_up_fraction=[0.5, 0.5],
    ...     follow_up_cost=[1, 1], first_phase=100, n=30, follow_up_budget=6,
    ... ).follow_ups.tolist()
    [2, 4]
    """
    clock = Clock(Watch(checked_number("time_limit", time_limit, 0, math.inf), progress))
    columns = Columns("weight", weight, labels)
    share = columns.positive("weight", weight)
    responding = columns.not_negative("respondent_weight", respondent_weight)
    nonresponding = columns.not_negative("nonrespondent_weight", nonrespondent_weight)
    notices = _check_weights(columns, share, responding + nonresponding)
    nonresponse_term = nonresponding * columns.not_negative("nonrespondent_variance", nonrespondent_variance)
    fraction = columns.positive("follow_up_fraction", follow_up_fraction)
    columns.refuse(fraction > 1, "follow_up_fraction", fraction, "at most 1")
    unit_cost = columns.positive("follow_up_cost", follow_up_cost)
    budget = checked_number("follow_up_budget", follow_up_budget, 0, LARGEST)

    loss = share * (
        share * columns.not_negative("variance", variance) + nonresponse_term * (1 / fraction - 1)
    )
    classified = checked_count("first_phase", first_phase) * share
    sizes, continuous = _approach(loss, classified, checked_count("n", n), clock)
    rate = nonresponding / (responding + nonresponding)
    second = _FollowUp(share * nonresponse_term * rate, sizes * rate, unit_cost, budget, clock)
    return TwoPhaseAllocation(
        sizes.astype(np.int64),
        continuous,
        sizes * rate,
        second.sizes.astype(np.int64),
        second.continuous,
        second.cost,
        float((loss / sizes).sum()),
        second.optimality,
        (*notices, *clock.notices(proven=second.optimality.proven_optimal)),
    )


def _check_weights(columns: Columns, share: Floats, parts: Floats) -> list[Notice]:
    """Printed weights are rounded, so they may miss their sums a little."""
    apart = (np.abs(parts - share) > _WEIGHTS_MAY_MISS_BY * share + 0.0015) | (parts == 0)
    rule = "the stratum's weight, as all three are shares of the whole population"
    columns.refuse(apart, "respondent_weight + nonrespondent_weight", parts, rule)
    total = share.sum()
    if abs(total - 1) > _WEIGHTS_MAY_MISS_BY:
        raise InvalidDataError(
            f"The column weight adds up to {total:.6g}. Give shares of the population, which add up to 1.",
            field="strata",
        )
    if abs(total - 1) > 1e-6:
        return [Notice("weights_sum", f"The weights add up to {total:.6g}, not 1, and were used as given.")]
    return []


def _phase(loss: Floats, expected: Floats, costs: Costs, budget: float) -> Problem:
    upper = np.maximum(1, np.floor(expected + 0.5 + 1e-9))
    no_limits = sparse.csr_array((0, loss.size)), np.empty(0)
    return Problem(np.ones(loss.size), upper, np.full(loss.size, INFINITE), costs, loss, *no_limits, budget)


def _approach(loss: Floats, classified: Floats, n: float, clock: Clock) -> tuple[Floats, Floats]:
    problem = _phase(loss, classified, Costs.counting(loss.size), n)
    if not loss.size <= n <= problem.upper.sum():
        raise InfeasibleError(
            f"n is {n:.0f}, but must lie between {loss.size}, one a stratum, and {problem.upper.sum():.0f}, "
            "the strata's rounded shares of the first phase. Change `n` or `first_phase`.",
            field="n",
        )
    relaxation, best = solve(problem, clock)
    sizes = round_within(problem, topped_up(best.sizes, problem.upper, n))
    return sizes, topped_up(relaxation.sizes, problem.upper, n)


class _FollowUp:
    """A stratum in which everybody answers has no follow-up."""

    def __init__(
        self, loss: Floats, expected: Floats, unit_cost: Floats, budget: float, clock: Clock
    ) -> None:
        self.sizes, self.continuous = np.zeros(loss.size), np.zeros(loss.size)
        self.cost, self.optimality = 0.0, Optimality(0.0, 0.0, True)
        strata = np.flatnonzero(expected)
        if not strata.size:
            return
        scaled_costs = ScaledCosts.of(Costs(unit_cost[strata], np.zeros(strata.size)))
        problem = _phase(loss[strata], expected[strata], scaled_costs.costs, scaled_costs.scaled(budget))
        if not problem.admits(problem.lower):
            least = scaled_costs.amount(problem.costs.total(problem.lower))
            raise InfeasibleError(
                f"One follow-up in each stratum costs {least:.12g}. Raise `follow_up_budget` to that.",
                field="follow_up_budget",
            )
        relaxation, best = solve(problem, clock)
        self.sizes[strata], self.continuous[strata] = best.sizes, relaxation.sizes
        self.cost = min(budget, scaled_costs.amount(scaled_costs.costs.total(best.sizes)))
        self.optimality = Optimality(best.objective, best.bound, best.proven)
