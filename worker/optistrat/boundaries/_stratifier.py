"""Designs for one frame: the optimum, a rule's, or that of given boundaries."""

import math
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats, Ints
from optistrat._errors import InfeasibleError, OptistratError
from optistrat._results import Notice, Optimality
from optistrat._watch import Watch
from optistrat.boundaries._frame import Frame
from optistrat.boundaries._plan import Accounts, Plan
from optistrat.boundaries._problem import TIE, Design, Goal, Problem, Solution
from optistrat.boundaries._result import Stratification, describe
from optistrat.boundaries._rules import RULES, rule_cuts
from optistrat.boundaries._search import solve

METHODS = ("optimum", *RULES)

Ranges = list[tuple[int, int]]


class Stratifier:
    """Each plan's optimum is kept, since every rule is measured against it."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._optima: dict[Plan, tuple[Design, Solution]] = {}

    def by_method(self, plan: Plan, method: str, watch: Watch) -> Stratification:
        if method not in METHODS:
            raise OptistratError(
                f"method must be one of {', '.join(METHODS)}, not {method!r}.", field="method"
            )
        accounts = Accounts(self.frame, plan)
        self._check_room(accounts)
        if method == "optimum":
            return self._result(accounts, *self._optimum(accounts, watch), watch)
        # A rule says nothing of which units to leave out, so it cuts those that the optimum samples.
        start = int(self._optimum(accounts, watch)[0].cuts[1]) if plan.take_none else 0
        cuts, notices = self._rule_cuts(plan, method, start)
        design, own = self._solve(accounts, [(cut, cut) for cut in [start] * plan.take_none + cuts], watch)
        best, solution = self._optimum(accounts, watch)
        ours, theirs = self._objective(accounts, design), self._objective(accounts, best)
        as_good = ours <= theirs * (1 + TIE) and design.variance <= best.variance * (1 + TIE)
        optimality = Optimality(
            ours, min(accounts.objective(solution.bound), ours), solution.proven and as_good
        )
        loss = 0.0 if ours <= theirs else ours / theirs - 1 if theirs else math.inf
        notices += [watch.cut_short()] * (own.timed_out or solution.timed_out)
        return describe(accounts, design, optimality, loss, self._notices(accounts, design) + notices)

    def at_boundaries(self, plan: Plan, boundaries: Floats, watch: Watch) -> Stratification:
        """`boundaries` ascend, and number one less than the plan's strata."""
        cuts = np.searchsorted(self.frame.keys, boundaries)
        self._check_given(plan, boundaries, cuts)
        top = int(cuts[0]) if cuts.size else self.frame.keys.size
        accounts = Accounts(self.frame, plan)
        ranges = [(0, top - 1)] * plan.take_none + [(cut, cut) for cut in cuts.tolist()]
        return self._result(accounts, *self._solve(accounts, ranges, watch), watch)

    def _optimum(self, accounts: Accounts, watch: Watch) -> tuple[Design, Solution]:
        plan = accounts.plan
        if plan not in self._optima:
            self._optima[plan] = self._solve(accounts, self._open_ranges(plan), watch)
        return self._optima[plan]

    def _open_ranges(self, plan: Plan) -> Ranges:
        return [(0, self.frame.keys.size - 1)] * (plan.strata - 1 + plan.take_none)

    def _problem(self, accounts: Accounts, inner: Ranges) -> Problem:
        frame = self.frame
        ends = sorted({frame.keys.size, frame.cells.anchors.size})
        ranges = ((0, 0), *inner, *((end, end) for end in ends))
        sampling = frame.sampling if accounts.costed else frame.sampling._replace(cheapest=1.0)
        return Problem(
            frame.blocks, ranges, accounts.least, sampling, accounts.plan.allocation, accounts.costed
        )

    def _solve(self, accounts: Accounts, inner: Ranges, watch: Watch) -> tuple[Design, Solution]:
        problem, goal = self._problem(accounts, inner), accounts.goal()
        solution = solve(problem, goal, watch)
        if solution.design is None:
            raise _out_of_reach(accounts, problem, solution, watch)
        if not goal.has_target or problem.costed:
            return solution.design, solution
        n = solution.design.spent
        second = solve(problem, Goal(n, n), watch, start=solution.design)
        solution = replace(
            solution,
            proven=solution.proven and second.proven,
            timed_out=solution.timed_out or second.timed_out,
        )
        assert second.design is not None
        return second.design, solution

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

    def _check_room(self, accounts: Accounts) -> None:
        plan, distinct = accounts.plan, self.frame.keys.size
        if distinct < plan.strata:
            raise InfeasibleError(
                f"There {'is only 1 distinct value' if distinct == 1 else f'are only {distinct} distinct values'}, "
                f"too few for {plan.strata} strata. Lower strata to at most {distinct}, or choose another column.",
                field="values",
            )
        if self._problem(accounts, self._open_ranges(plan)).lowest_cuts() is None:
            raise InfeasibleError(
                f"The values cannot be cut into {plan.strata} strata of at least {plan.min_per_stratum} units, as "
                "equal values stay together. Lower strata or min_per_stratum.",
                field="values",
            )

    def _check_given(self, plan: Plan, boundaries: Floats, cuts: Ints) -> None:
        units = np.diff(self.frame.cells.below[[0, *cuts, self.frame.keys.size]])
        if (small := np.flatnonzero(units < plan.min_per_stratum)).size:
            h, limits = small[0], [-math.inf, *boundaries, math.inf]
            raise InfeasibleError(
                f"Stratum {h + 1}, from {limits[h]:g} up to {limits[h + 1]:g}, holds {units[h]:.0f} unit(s), but "
                f"needs {plan.min_per_stratum}. Move or remove a boundary{', or lower min_per_stratum' * bool(units[h])}.",
                field="boundaries",
            )

    @staticmethod
    def _objective(accounts: Accounts, design: Design) -> float:
        return accounts.objective(design.variance if accounts.plan.cv is None else design.spent)

    def _result(self, accounts: Accounts, design: Design, solution: Solution, watch: Watch) -> Stratification:
        objective = self._objective(accounts, design)
        bound = objective if solution.proven else min(accounts.objective(solution.bound), objective)
        optimality, notices = Optimality(objective, bound, solution.proven), self._notices(accounts, design)
        if solution.timed_out:
            notices.append(watch.cut_short())
        elif not solution.proven:
            notices.append(_not_proven(optimality))
        return describe(accounts, design, optimality, 0.0, notices)

    def _notices(self, accounts: Accounts, design: Design) -> list[Notice]:
        notices = list(self.frame.notices)
        if self.frame.total == 0:
            notices.append(
                Notice("cv_undefined", "The mean of the study variable is zero, so a cv is meaningless.")
            )
        if accounts.plan.take_none and design.cuts[1] == 0:
            notices.append(
                Notice("take_none_empty", "It is best to leave no unit out: there is no stratum 'take_none'.")
            )
        return notices


def _not_proven(optimality: Optimality) -> Notice:
    left = f"No design is more than {100 * optimality.gap:.2g} % better."
    if optimality.gap == 0:
        left = "No smaller sample reaches the cv, but another design of this size may have less variance."
    return Notice("not_proven", f"The search stopped with too many close rivals left to rule out. {left}")


def _out_of_reach(accounts: Accounts, problem: Problem, solution: Solution, watch: Watch) -> InfeasibleError:
    """Say what can be had, when no design meets the cv or the budget."""
    plan, frame = accounts.plan, accounts.frame
    verdict = "No design" if solution.proven else "No design that the search found"
    fewest, units = accounts.least.sum(), frame.cells.below[-1]
    if plan.cv is not None:
        census = solve(
            replace(problem, costed=False, sampling=problem.sampling._replace(cheapest=1.0)),
            Goal(fewest, units),
            watch,
        ).design
        assert census is not None
        least = math.sqrt(census.variance + accounts.certain_variance) / abs(frame.total)
        return InfeasibleError(
            f"{verdict} reaches a cv of {plan.cv:g}: the largest sample gives {least:.4g}, because "
            f"{'units are drawn with replacement' if frame.sampling.rate == 1 else 'not every unit responds'}. Raise cv.",
            field="cv",
        )
    cheapest = solve(
        problem, Goal(fewest, units * frame.dearest if problem.costed else units, 1e280), watch
    ).design
    assert cheapest is not None
    return InfeasibleError(
        f"{verdict} fits a budget of {plan.budget:g}: the smallest samples cost "
        f"{accounts.least_amount(cheapest.spent):.10g}. Raise budget, or lower strata or min_per_stratum.",
        field="budget",
    )
