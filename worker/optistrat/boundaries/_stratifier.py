"""Designs for one frame: the optimum, a rule's, or that of given boundaries."""

import math
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import OptistratError
from optistrat._results import Notice, Optimality
from optistrat._watch import Watch
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._plan import Accounts, Plan
from optistrat.boundaries._refusals import check_given, check_room, out_of_reach
from optistrat.boundaries._result import Stratification, describe
from optistrat.boundaries.rules._frame_rules import RULES, rule_cuts
from optistrat.boundaries.search._branch_and_bound import solve
from optistrat.boundaries.search._problem import TIE, Candidate, Goal, Problem, Solution

METHODS = ("optimum", *RULES)

Ranges = list[tuple[int, int]]
Solved = tuple[Candidate, Solution]


class Stratifier:
    """Each plan's optimum is kept, since every rule is measured against it."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._optima: dict[Plan, Solved] = {}

    def by_method(self, plan: Plan, method: str, watch: Watch) -> Stratification:
        if method not in METHODS:
            message = f"method must be one of {', '.join(METHODS)}, not {method!r}."
            raise OptistratError(message, field="method")
        accounts = Accounts(self.frame, plan)
        check_room(self.frame, plan, self._problem(accounts, self._open_ranges(plan)))
        if method == "optimum":
            return _result(accounts, *self._optimum(accounts, watch), watch)
        return self._by_rule(accounts, method, watch)

    def at_boundaries(self, plan: Plan, boundaries: Floats, watch: Watch) -> Stratification:
        """`boundaries` ascend, and number one less than the plan's strata."""
        cuts = np.searchsorted(self.frame.keys, boundaries)
        check_given(self.frame, plan, boundaries, cuts)
        top = int(cuts[0]) if cuts.size else self.frame.keys.size
        accounts = Accounts(self.frame, plan)
        ranges = [(0, top - 1)] * plan.take_none + [(cut, cut) for cut in cuts.tolist()]
        return _result(accounts, *self._solve(accounts, ranges, watch), watch)

    def _by_rule(self, accounts: Accounts, method: str, watch: Watch) -> Stratification:
        plan = accounts.plan
        # A rule says nothing of which units to leave out, so it cuts those that the optimum samples.
        start = int(self._optimum(accounts, watch)[0].cuts[1]) if plan.take_none else 0
        cuts, notices = self._rule_cuts(plan, method, start)
        design, own = self._solve(accounts, [(cut, cut) for cut in [start] * plan.take_none + cuts], watch)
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
            least=plan.min_per_stratum,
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
        frame, allocation = self.frame, accounts.plan.allocation
        ends = range(frame.keys.size, frame.keys.size + frame.has_missing_cell + 1)
        ranges = ((0, 0), *inner, *((end, end) for end in ends))
        sampling = frame.sampling if accounts.costed else frame.sampling._replace(cheapest=1.0)
        return Problem(frame.blocks, ranges, accounts.least, sampling, allocation, accounts.costed)

    def _solve(self, accounts: Accounts, inner: Ranges, watch: Watch) -> Solved:
        problem, goal = self._problem(accounts, inner), accounts.goal()
        first = solve(problem, goal, watch)
        if first.design is None:
            raise out_of_reach(accounts, problem, first, watch)
        if not goal.has_target or problem.costed:
            return first.design, first
        # That was the least sample; now for the least variance with it.
        then = solve(problem, Goal(first.design.spent, first.design.spent), watch, start=first.design)
        both = replace(
            first, proven=first.proven and then.proven, timed_out=first.timed_out or then.timed_out
        )
        return then.design or first.design, both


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
