"""Strata and sample sizes for all the domains of a frame."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from optistrat._arrays import Bools, Floats
from optistrat._results import Notice
from optistrat._watch import Progress, Watch
from optistrat.boundaries._stratifier import FITTED_TO_STUDY
from optistrat.boundaries.several._accounts import Accounts
from optistrat.boundaries.several._crew import Crew
from optistrat.boundaries.several._cutting import Cutting, Setting
from optistrat.boundaries.several._inputs import Domains, Estimate, Options, Study
from optistrat.boundaries.several._population import Population
from optistrat.boundaries.several._refusals import solve_or_refuse
from optistrat.boundaries.several._result import DomainDesign, describe
from optistrat.boundaries.several._rules import Rules, Variable
from optistrat.boundaries.several.graphs._graph import REACH, UNITS, Candidate

_STEP_BUDGET = 12_000_000
_ROWS_PER_GRID = 5_000


def stratify_domains(
    by: Sequence[Variable],
    domains: Domains,
    strata: Sequence[int | Rules],
    studies: Sequence[Study],
    estimates: Sequence[Estimate],
    options: Options,
    *,
    cost: Variable | None = None,
    certain: Bools | None = None,
    time_limit: float = 60.0,
    progress: Progress | None = None,
    threads: int = 1,
    persistence: int = 1,
) -> DomainDesign:
    """Cut each domain into strata, and give each stratum a whole-number sample.

    With `options.n` or `options.budget` the weighted variance of the estimates is minimised within their
    limits, and otherwise the sample or its cost. Prices on the limits part the problem by domain. There the
    search is exact for one variable, and for several whose values all fit on one grid.

    Parameters
    ----------
    by : the columns that may be cut.
    domains : each row's domain.
    strata : for each domain the most strata, or the rules that give them.
    studies, estimates : the variables whose variance counts, and what is wanted of them.
    options : the options of `stratify` that need no column.
    cost, certain : each unit's cost, and whether it is always taken.
    time_limit : seconds after which the best design so far is returned.
    persistence : multiplies the steps of the local search for trees, to show what more would gain.

    Returns
    -------
    DomainDesign

    References
    ----------
    Dantzig and Wolfe (1960), Decomposition principle for linear programs. Handler and Zang (1980), A dual
    algorithm for the constrained shortest path problem. Donoho (1997), CART and best-ortho-basis.
    """
    crew = Crew(Watch(time_limit, progress), threads)
    crew.begin(0.0, 0.05, "Sorting the frame")
    population = Population(by, domains, studies, cost, certain, options)
    accounts = Accounts(population, estimates)
    steps = _steps(domains.codes.size, strata)
    setting = Setting(
        population, accounts.studies, accounts.costed, accounts.cheapest, persistence * steps, crew
    )
    cuttings = crew.map(lambda place: Cutting(setting, place, strata[place]), range(len(strata)))
    problem = accounts.problem([cutting.domain for cutting in cuttings])
    solution = solve_or_refuse(problem, accounts, crew)
    assert solution.designs is not None
    sizes = [design.sizes for design in solution.designs]
    if options.n is not None and problem.amount is not None:
        sizes = _topped_up(solution.designs, problem.amount)
    found = iter(design._replace(sizes=own) for design, own in zip(solution.designs, sizes, strict=True))
    designs = [None if cutting.domain is None else next(found) for cutting in cuttings]
    exact = all(domain.space.exact for domain in problem.domains)
    notices = [*population.notices, *_notices(crew, exact=exact, proven=solution.proven)]
    searched = any(isinstance(most, int) and most > 1 for most in strata)
    names = {variable.name for variable in by}
    bare = (studies[g] for g in accounts.studies if studies[g].noise is None and studies[g].model is None)
    if searched and any(study.name not in names for study in bare):
        notices.append(FITTED_TO_STUDY)
    return describe(accounts, cuttings, designs, solution, notices)


def _steps(rows: int, strata: Sequence[int | Rules]) -> int:
    """Of a round of the local search: more for large trees, but few enough to end within the default time
    limit. A step passes over its domain's rows, and solves a grid."""
    leaves = max(most if isinstance(most, int) else 1 for most in strata)
    return max(2, min(_STEP_BUDGET // (rows + _ROWS_PER_GRID * len(strata)), max(12, 2 * leaves - 8)))


def _topped_up(designs: Sequence[Candidate], n: float) -> list[Floats]:
    """Sizes that add up to `n`. The best design falls short of it only where more would gain nothing."""
    strata = np.vstack([design.strata for design in designs])
    sizes = np.concatenate([design.sizes for design in designs])
    n = min(n, strata[:, UNITS].sum())
    while (left := n - sizes.sum()) > 0:
        room = strata[:, UNITS] - sizes
        gains = strata[:, -1] * strata[:, REACH] / (sizes * (sizes + 1)) * (room > 0)
        if not gains.any():
            sizes += np.floor(left * room / room.sum())
            left, gains = min(n - sizes.sum(), 1), strata[:, UNITS] - sizes
        sizes[gains.argmax()] += min(math.ceil(left / sizes.size), room[gains.argmax()])
    return np.split(sizes, np.cumsum([len(design.strata) for design in designs])[:-1])


def _notices(crew: Crew, *, exact: bool, proven: bool) -> Iterator[Notice]:
    if crew.ran_out and not proven:
        yield crew.watch.cut_short()
    elif not (proven or exact):
        yield Notice(
            "not_proven",
            "There are too many trees to try them all, so this is the best that a local search found. The "
            "lower bound holds for all trees, but says little of how much a better one could save.",
        )
    elif not proven:
        message = "Too many designs are close to the best for a proof. The gap bounds what could be gained."
        yield Notice("not_proven", message)
