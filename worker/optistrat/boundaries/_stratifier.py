"""Designs for one frame: the optimum, a rule's, or that of given boundaries."""

import math
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError
from optistrat._options.stratification import METHOD_NAMES, METHODS, Plan, check_choice
from optistrat._results import Notice, Optimality
from optistrat._watch import Watch
from optistrat.boundaries._accounts import Accounts
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._refusals import check_given, check_room, check_totals, out_of_reach
from optistrat.boundaries._result import Stratification, describe
from optistrat.boundaries.rules._frame_rules import rule_cuts
from optistrat.boundaries.search._branch_and_bound import compile_kernels, solve
from optistrat.boundaries.search._problem import TIE, Candidate, Goal, Problem, Sampling, Solution

_DEFAULT_POWER = 0.5
FITTED_TO_STUDY = Notice(
    "fitted_to_study",
    "The boundaries were fitted to the values of the study column. The survey will meet new values, so "
    "expect a larger variance than stated. To allow for that, give `noise: NUMBER`. To get the number, take "
    "the column for two years and divide each unit's later value by its earlier one: it is the standard "
    "deviation of these ratios over their mean. If the values will not change, give `noise: 0`.",
)

Ranges = list[tuple[int, int]]
Solved = tuple[Candidate, Solution]


class Stratifier:
    """Each plan's optimum is kept, since every rule is measured against it."""

    def __init__(self, frame: Frame, threads: int = 1) -> None:
        self.frame, self._threads = frame, threads
        self._optima: dict[Plan, Solved] = {}

    def by_method(self, plan: Plan, method: str, watch: Watch) -> Stratification:
        check_choice(method, "method", METHODS)
        accounts = Accounts(self.frame, plan)
        check_room(self.frame, plan, self._problem(accounts, self._open_ranges(plan)))
        if method != "optimum":
            return self._by_rule(accounts, method, watch)
        result = _result(accounts, *self._optimum(accounts, watch), watch)
        fitted = self.frame.can_overfit and plan.strata + plan.take_none > 1
        return replace(result, notices=(*result.notices, FITTED_TO_STUDY)) if fitted else result

    def at_boundaries(self, plan: Plan, boundaries: Floats, watch: Watch) -> Stratification:
        """`boundaries` ascend, and number one less than the plan's strata."""
        cuts = np.searchsorted(self.frame.keys, boundaries)
        check_given(self.frame, plan, boundaries, cuts)
        top = int(cuts[0]) if cuts.size else self.frame.keys.size
        accounts = Accounts(self.frame, plan)
        ranges = [(0, top - 1)] * plan.take_none + [(cut, cut) for cut in cuts.tolist()]
        return _result(accounts, *self._solve(accounts, ranges, watch, "with these boundaries"), watch)

    def _by_rule(self, accounts: Accounts, method: str, watch: Watch) -> Stratification:
        plan = accounts.plan
        # A rule says nothing of which units to leave out, so it cuts those that the optimum samples.
        start = int(self._optimum(accounts, watch)[0].cuts[1]) if plan.take_none else 0
        cuts, notices = self._rule_cuts(plan, method, start)
        ranges = [(cut, cut) for cut in [start] * plan.take_none + cuts]
        name = METHOD_NAMES[method].replace("The ", "the ")
        try:
            design, own = self._solve(accounts, ranges, watch, f"with the boundaries of {name}")
        except InfeasibleError as error:
            least = accounts.objective_of(self._optimum(accounts, watch)[0])
            needs = f" with a {'cost' if accounts.in_cost else 'sample'} of {least:g}" if plan.cv else ""
            message = f"{error} Or give `method: optimum`, which succeeds{needs}."
            raise InfeasibleError(message, field=error.field) from None
        best, solution = self._optimum(accounts, watch)
        ours, theirs = accounts.objective_of(design), accounts.objective_of(best)
        as_good = ours <= theirs * (1 + TIE)
        proven = solution.proven and as_good and design.variance <= best.variance * (1 + TIE)
        bound = ours if proven else min(accounts.objective(solution.bound), ours)
        loss = 0.0 if as_good else ours / theirs - 1 if theirs else math.inf
        if own.timed_out or solution.timed_out:
            notices.append(watch.cut_short())
        return describe(accounts, design, Optimality(ours, bound, proven), loss, notices)

    def _rule_cuts(self, plan: Plan, method: str, start: int) -> tuple[list[int], list[Notice]]:
        frame, cells = self.frame, slice(start, self.frame.keys.size)
        counts = np.diff(frame.cells.below)[cells]
        cuts, notices = rule_cuts(
            method,
            frame.keys[cells],
            counts if frame.size is None else frame.cells.details[cells, 1],
            plan.strata,
            allocation=plan.allocation,
            least=plan.least_size,
            counts=counts.astype(np.int64),
        )
        return (cuts + start).tolist(), notices

    def _optimum(self, accounts: Accounts, watch: Watch) -> Solved:
        plan = accounts.plan
        if plan not in self._optima:
            self._optima[plan] = self._solve(accounts, self._open_ranges(plan), watch)
        return self._optima[plan]

    def _open_ranges(self, plan: Plan) -> Ranges:
        return [(0, self.frame.keys.size - 1)] * (plan.strata - 1 + plan.take_none)

    def _problem(self, accounts: Accounts, inner: Ranges) -> Problem:
        frame, plan = self.frame, accounts.plan
        check_totals(frame, plan)
        ends = range(frame.keys.size, frame.keys.size + frame.has_missing_cell + 1)
        ranges = ((0, 0), *inner, *((end, end) for end in ends))
        sampling = Sampling(float(frame.size is None), frame.cheapest if accounts.costed else 1.0)
        power = _DEFAULT_POWER if plan.power is None else float(plan.power)
        return Problem(
            frame.blocks, ranges, accounts.strata, sampling, plan.allocation, accounts.costed, power
        )

    def _solve(self, accounts: Accounts, inner: Ranges, watch: Watch, among: str = "") -> Solved:
        """`among` says, for an error, which designs `inner` allows if not all."""
        problem, goal = self._problem(accounts, inner), accounts.goal()
        first = solve(problem, goal, watch, threads=self._threads)
        if first.design is None:
            raise out_of_reach(accounts, problem, first, watch, among)
        if not goal.has_target or problem.costed:
            return first.design, first
        # That was the least sample; now for the least variance with it.
        then = solve(
            problem, Goal(first.design.spent, first.design.spent), watch, first.design, self._threads
        )
        both = replace(
            first, proven=first.proven and then.proven, timed_out=first.timed_out or then.timed_out
        )
        return then.design or first.design, both


def warm_up() -> None:
    """Compile every kernel of the search."""
    frame, plan = Frame(np.arange(40.0) ** 2), Plan(strata=3, n=9, allocation="proportional")
    stratifier, accounts = Stratifier(frame), Accounts(frame, plan)
    compile_kernels(stratifier._problem(accounts, stratifier._open_ranges(plan)), accounts.goal())


def _result(accounts: Accounts, design: Candidate, solution: Solution, watch: Watch) -> Stratification:
    objective = accounts.objective_of(design)
    bound = objective if solution.proven else min(accounts.objective(solution.bound), objective)
    optimality = Optimality(objective, bound, solution.proven)
    notices = (
        [] if solution.proven else [watch.cut_short() if solution.timed_out else _not_proven(optimality)]
    )
    return describe(accounts, design, optimality, 0.0, notices)


def _not_proven(optimality: Optimality) -> Notice:
    left = f"No design is more than {100 * optimality.gap:.3g} % better."
    if optimality.gap == 0:
        left = "No smaller sample reaches the cv, but another design of this size may have less variance."
    return Notice("not_proven", f"The search ended with too many close rivals left to rule out. {left}")
