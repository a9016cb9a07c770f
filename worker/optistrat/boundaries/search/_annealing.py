"""Simulated annealing on the cuts, for good designs where the bounds alone do not lead to the best.

Rounded allocations make the variance jagged, so it takes many cheap moves of every size.
"""

import math
from collections.abc import Iterator

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._jit import kernel
from optistrat._random import Stream
from optistrat.boundaries.search._allocate import ROWS, Rule, allocate_all
from optistrat.boundaries.search._incumbent import Incumbent
from optistrat.boundaries.search._moments import WIDTH, Cells, fill_runs
from optistrat.boundaries.search._problem import Goal, Strata

_CHUNK = 2_000
_HOTTEST, _COOLING = 2e-3, 40
"""Temperatures are shares of the variance. They start lower where little is left to gain."""


def anneal(
    best: Incumbent, cuts: Ints, moves: int, gap: float, budget: float, stream: Stream
) -> Iterator[None]:
    """Start from `cuts`, and offer what is found to `best`. Yields between chunks of moves."""
    problem, cuts, found = best.problem, cuts.copy(), cuts.copy()
    ranges, work = np.array(problem.ranges), np.empty((ROWS, np.count_nonzero(problem.least)))
    hot = min(_HOTTEST, gap / 4)
    for temperature in np.geomspace(hot, hot / _COOLING, max(moves // _CHUNK, 2)):
        goal = Goal(*map(float, best.goal))
        if goal.has_target:
            # The least sample moves in whole steps; the variance within a rival's budget guides better.
            spent = float(min(best.budget, budget))
            goal = Goal(goal.low, spent) if problem.costed else Goal(spent // 1, spent // 1)
        draws = stream.uniforms(5 * _CHUNK).reshape(-1, 5)
        _metropolis(
            problem.cells,
            ranges,
            problem.strata,
            Rule.of(problem),
            goal,
            temperature,
            draws,
            work,
            cuts,
            found,
        )
        best.try_cuts(found[None])
        yield


@kernel
def _propose(below: Floats, ranges: Ints, sizes: Floats, draw: Floats, cuts: Ints) -> tuple[int, int]:
    """Pass units from one stratum to another, by shifting the cuts between them. Returns those cuts' span.

    The strata in between keep their sizes, and so their remainders. So do the two, if what passes is the
    number of units that earn one unit of sample.
    """
    strata = cuts.size - 1
    one = int(draw[0] * strata)
    reach = 1 + int(abs(2 * draw[1] - 1) ** 3 * (strata - 1))
    other = min(max(one + (reach if draw[1] < 0.5 else -reach), 0), strata - 1)
    first, last = min(one, other) + 1, max(one, other)
    giver, taker = below[cuts[one + 1]] - below[cuts[one]], below[cuts[other + 1]] - below[cuts[other]]
    units = np.floor(math.pow(1 + min(giver, taker) / 2, draw[2]))
    if draw[3] < 0.2:
        units = np.rint(max(giver / max(sizes[one], 1), taker / max(sizes[other], 1)) * (0.7 + 0.3 * draw[2]))
    for h in range(first, last + 1):
        if one < other:
            cut = np.searchsorted(below, below[cuts[h]] - units, side="right") - 1
        else:
            cut = np.searchsorted(below, below[cuts[h]] + units, side="left")
        cuts[h] = min(max(cut, ranges[h, 0]), ranges[h, 1])
    return first, last


@kernel
def _metropolis(
    cells: Cells,
    ranges: Ints,
    strata: Strata,
    rule: Rule,
    goal: Goal,
    temperature: float,
    draws: Floats,
    work: Floats,
    cuts: Ints,
    found: Ints,
) -> None:
    """One move for each row of `draws`. `cuts` end as the last design, and `found` as the best."""
    count = cuts.size - 1
    moments, trial_moments, trial = np.empty((count, WIDTH)), np.empty((count, WIDTH)), cuts.copy()
    sizes, variance, spent = np.zeros((1, count)), np.empty(1), np.empty(1)
    first, last, current, least = 1, count - 1, math.inf, math.inf
    for draw in draws:
        if trial[first - 1] <= trial[first] and trial[last] <= trial[last + 1]:
            fill_runs(cells, trial[first - 1 : last + 1], trial[first : last + 2], trial_moments[first - 1 :])
            variance[0] = math.inf
            allocate_all(trial_moments, strata, rule, goal, work, sizes, variance, spent)
            figure = variance[0]
            if figure <= current * (1 - temperature * math.log(1 - draw[4])):
                current = figure
                _copy(trial, trial_moments, cuts, moments, first, last)
            if figure < least:
                least = figure
                for h in range(count):
                    found[h] = trial[h]
        _copy(cuts, moments, trial, trial_moments, first, last)
        first, last = _propose(cells.below, ranges, sizes[0], draw, trial)


@kernel
def _copy(cuts: Ints, moments: Floats, to_cuts: Ints, to_moments: Floats, first: int, last: int) -> None:
    for h in range(first - 1, last + 1):
        to_cuts[h] = cuts[h]
        for column in range(WIDTH):
            to_moments[h, column] = moments[h, column]
