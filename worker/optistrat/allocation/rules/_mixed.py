"""Mixed allocation (Najmussehar, chapter 3): each group of strata follows a pattern of its own."""

import math
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace

import numpy as np

from optistrat._arrays import Bools, Floats, Ints
from optistrat._errors import InvalidDataError, OptistratError, TooLargeError
from optistrat.allocation._results import GroupResult
from optistrat.allocation.rules._groups import Group
from optistrat.allocation.rules._patterns import Scaled, scale_to_goal, without_zeros
from optistrat.allocation.rules._task import RuleResult, Task
from optistrat.allocation.search._continuous import relax
from optistrat.allocation.search._costs import Costs
from optistrat.allocation.search._knapsack import tolerance_of, yielding
from optistrat.allocation.search._multiple_choice import BEAMS, Knapsack, choose
from optistrat.allocation.search._problem import Problem, Search, Solution, members_by_code

GROUP_RULES = ("equal", "proportional", "optimum", "total", "range")
MOST_CELLS = 4_000_000
MOST_GROUPS = 1000


class Mixed:
    def __init__(self, task: Task) -> None:
        self.task, problem = task, task.problem
        if task.has_resources:
            self.problem, self.row = problem.without_limits(), problem.loss
        elif problem.allowed.size == 1:
            self.problem, self.row = problem, problem.limits.toarray()[0]
        else:
            raise OptistratError(
                f"The rule mixed fixes one variance, but there are {problem.allowed.size} limits. "
                "Keep one, give `n` or `budget`, or use `rule: optimal`.",
                field="estimates",
            )
        self.names, self.rules, self.codes = _read_groups(task)
        self.members = members_by_code(self.codes, len(self.names))
        # Equal sizes cannot add up to every n, so with n they may differ by one.
        self.rigid = np.array([rule == "equal" and task.n is None for rule in self.rules])[self.codes]
        self.pattern = self._pattern()
        self.multiples, self.scale = self._relax()
        self.continuous = self._held(self.multiples)

    def design(self) -> RuleResult:
        best = self.task.clock.run(self._search())
        sizes = best.sizes if self.task.n is None else self._completed(best.sizes, self.task.n)
        return RuleResult(replace(best, sizes=sizes), self.continuous)

    def inefficiency(self, sizes: Floats) -> tuple[float | None, tuple[GroupResult, ...]]:
        """The continuous variance's excess over the free optimum's at equal cost, and each group's part."""
        spent = self.problem.costs.total(self.continuous)
        free = replace(self.problem.without_limits(), loss=self.row, budget=spent)
        optimum = relax(free, self.task.clock.tick).sizes
        least = free.objective(optimum)
        lost = np.bincount(self.codes, self.row * (1 / self.continuous - 1 / optimum))
        groups = tuple(
            GroupResult(name, rule, int(sizes[members].sum()), float(part / least) if least else None)
            for name, rule, members, part in zip(self.names, self.rules, self.members, lost, strict=True)
        )
        return float(lost.sum() / least) if least else None, groups

    def _held(self, multiples: Floats) -> Floats:
        return multiples.clip(self.problem.lower, self.problem.upper)

    def _pattern(self) -> Floats:
        survey, problem = self.task.survey, self.problem
        rules = np.array(self.rules)[self.codes]
        pattern = np.where(rules == "proportional", survey.measure, 1.0)
        if "optimum" in self.rules:
            free = relax(problem, self.task.clock.tick)
            scale = (free.multipliers[0] or 1.0) if problem.cost_weight else 1 / free.cost_multiplier
            optimum = problem.costs.size_at(self.row * scale) * (self.row > 0)
            pattern = np.where(rules == "optimum", optimum, pattern)
        if "total" in self.rules:
            pattern = np.where(
                rules == "total", survey.totals("The group rule total", rules == "total"), pattern
            )
        if "range" in self.rules:
            if survey.strata.range is None:
                raise OptistratError("The group rule range needs the column range. Add it.", field="strata")
            ranges = np.where(rules == "range", survey.columns.array("range", survey.strata.range), 0)
            pattern = np.where(
                rules == "range", survey.N * survey.columns.not_negative("range", ranges), pattern
            )
        for members in self.members:
            pattern[members] = without_zeros(pattern[members], problem.upper[members])
        return pattern

    def _relax(self) -> tuple[Floats, float]:
        """Each group acts as one stratum. Strata held at a bound are then left out of it, and so again."""
        problem, free = self.problem, np.ones(self.row.size, np.bool_)
        found = []
        for _ in range(8):
            self.task.clock.tick()
            found.append(self._relax_among(free))
            inside = (found[-1][0] > problem.lower) & (found[-1][0] < problem.upper)
            inside |= np.bincount(self.codes, inside)[self.codes] == 0
            if (inside == free).all():
                break
            free = inside
        return min(found, key=lambda trial: problem.objective(self._held(trial[0])))

    def _relax_among(self, free: Bools) -> tuple[Floats, float]:
        problem, costs, codes, pattern = self.problem, self.problem.costs, self.codes, self.pattern
        terms = np.bincount(codes, free * self.row / pattern).astype(float)
        terms = np.maximum(terms, terms.max() * 1e-60 or 1.0)
        pooled = Costs(
            np.bincount(codes, free * costs.unit * pattern**costs.exponent).astype(float),
            np.bincount(codes, free * costs.travel * np.sqrt(pattern)).astype(float),
            costs.exponent,
        )

        def multiples(scale: float) -> Floats:
            return pooled.size_at(terms * scale)[codes] * pattern

        each = pooled.take(codes)
        low = (each.coefficient_at(problem.lower / pattern) / terms[codes]).min() / 2
        high = (each.coefficient_at(problem.upper / pattern) / terms[codes]).max() * 2
        scale = scale_to_goal(problem, lambda scale: self._held(multiples(scale)), low, high)
        return multiples(scale), scale

    def _start(self) -> Floats:
        """Round the rigid groups down or up, and scale the others to what that leaves."""
        problem, starts = self.problem, []
        for step in (0, 1):
            held = (np.floor(self.multiples) + step).clip(problem.lower, problem.upper)
            lower, upper = (np.where(self.rigid, held, bound) for bound in (problem.lower, problem.upper))
            scaled = Scaled(replace(problem, lower=lower, upper=upper), self.multiples)
            starts.append(scaled.whole())
        affordable = [start for start in starts if problem.admits(start)]
        return min(affordable, key=problem.objective, default=problem.upper)

    def _search(self) -> Search:
        problem = self.problem
        best = problem.solution(self._start(), 0.0)
        if best.proven:
            yield best
            return
        groups = self._groups(best.objective if problem.cost_weight else problem.budget)
        multiplier, best = self._best_multiplier(groups, best)
        yield best
        for beam in BEAMS:
            if not best.proven:
                best = yield from yielding(best, self._improve(groups, multiplier, best, beam))
                yield best

    def _groups(self, most: float) -> list[Group]:
        """The groups, with every multiple at which one of them alone costs no more than `most`."""
        problem, parts, tops = self.problem, [], []
        spare = most - problem.costs.total(problem.lower)
        for members in self.members:
            part, pattern = problem.part(members), self.pattern[members]
            alone = replace(part, budget=part.costs.total(part.lower) + max(spare, 0.0))
            parts.append(part)
            tops.append(np.minimum(np.floor(_top_multiple(alone, pattern) * pattern), part.upper))
        cells = sum((top - part.lower + 1).clip(0).sum() for part, top in zip(parts, tops, strict=True))
        if cells > MOST_CELLS:
            raise TooLargeError(
                f"The rule mixed would weigh {cells:,.0f} multiples (about the groups times n), "
                f"and the limit is {MOST_CELLS:,}. Use fewer groups, or `rule: optimal`.",
                field="rule",
            )
        return [
            Group(part, self.row[members], self.pattern[members], top, self.rigid[members[0]])
            for part, members, top in zip(parts, self.members, tops, strict=True)
        ]

    def _slack(self, sizes: Floats) -> float:
        problem = self.problem
        if problem.cost_weight:
            return float(problem.tolerated[0] - problem.variances(sizes)[0])
        return problem.spendable - problem.costs.total(sizes)

    def _assembled(self, designs: Iterable[Floats]) -> Floats:
        sizes = np.empty_like(self.row)
        for members, design in zip(self.members, designs, strict=True):
            sizes[members] = design
        return sizes

    def _best_at(self, groups: list[Group], multiplier: float) -> Floats:
        return self._assembled(
            group.design(int(group.cell_costs(multiplier).argmin()), multiplier) for group in groups
        )

    def _best_multiplier(self, groups: list[Group], best: Solution) -> tuple[float, Solution]:
        """The multiplier that gives the highest bound, and the best design met on the way."""
        problem, held = self.problem, np.zeros_like(self.row)
        tried = list(self._bisect(groups, held))
        bound, multiplier = max(
            (problem.objective(sizes) - at * self._slack(sizes), at) for at, sizes in tried
        )
        # A group may jump at that multiplier. Hold it on the nearer side, and let the others make up for it.
        for _ in range(min(4, len(groups))):
            sides = list({self._slack(sizes) >= 0: sizes for _, sizes in tried}.values())
            best = problem.solution(
                min([best.sizes, *filter(problem.admits, sides)], key=problem.objective), bound
            )
            jumping = self.members[np.bincount(self.codes, np.abs(sides[0] - sides[-1])).argmax()]
            held[jumping] = min(sides, key=lambda sizes: abs(self._slack(sizes)))[jumping]
            if best.proven or held.all():
                break
            tried = list(self._bisect(groups, held))
        return multiplier, best

    def _bisect(self, groups: list[Group], held: Floats) -> Iterator[tuple[float, Floats]]:
        """Prices and their designs, closing in on the one that just fits. `held` fixes sizes unless 0."""
        multiplier = self.scale if self.problem.cost_weight else 1 / self.scale
        low, high, stride = 0.0, math.inf, 1.1
        for _ in range(30):
            self.task.clock.tick()
            yield multiplier, (sizes := np.where(held > 0, held, self._best_at(groups, multiplier)))
            low, high = (low, multiplier) if self._slack(sizes) >= 0 else (multiplier, high)
            if high < low * (1 + 1e-6):
                return
            if low and high < math.inf:
                multiplier = math.sqrt(low) * math.sqrt(high)
            else:
                stride = min(stride**2, 100)
                multiplier = multiplier * stride if low else multiplier / stride

    def _improve(
        self, groups: list[Group], multiplier: float, best: Solution, beam: int
    ) -> Generator[None, None, Solution]:
        problem, base = self.problem, self._best_at(groups, multiplier)
        room, objective, tolerance = self._slack(base), problem.objective(base), tolerance_of(problem, best)
        cutoff, dual_bound = best.objective - tolerance - objective, -multiplier * room
        listed, omitted = [], math.inf
        for group in groups:
            candidates, left_out = yield from group.candidates(multiplier, cutoff - dual_bound, beam // 4)
            listed.append(candidates)
            omitted = min(omitted, left_out)
        knapsack = Knapsack.of([(one.weights, one.values) for one in listed], multiplier, room)
        choice = yield from choose(knapsack, cutoff, tolerance, beam)
        bound = max(best.bound, objective + min(choice.bound, dual_bound + omitted))
        if choice.options is None:
            return problem.solution(best.sizes, bound)
        chosen = zip(groups, listed, choice.options.astype(int), strict=True)
        designs = (
            group.design(candidates.cells[at], multiplier, candidates.masks[at])
            for group, candidates, at in chosen
        )
        return problem.solution(self._assembled(designs), bound)

    def _completed(self, sizes: Floats, n: float) -> Floats:
        """Add the units that no estimate needs where sizes lag furthest behind, which keeps the pattern."""
        sizes, upper = sizes.copy(), self.problem.upper
        for members in self.members:
            own, pattern = sizes[members], self.pattern[members]
            wanted = min(own.sum() + n - sizes.sum(), upper[members].sum())
            if wanted > own.sum():
                part = replace(self.problem.part(members), lower=own, budget=wanted)
                sizes[members] = Scaled(part, pattern).whole()
        return sizes


def _top_multiple(alone: Problem, pattern: Floats) -> float:
    """A multiple beyond which even the floors cost more than the budget."""

    def under_floors(scale: float) -> Floats:
        return (scale * pattern - 1).clip(alone.lower, alone.upper)

    low, high = (alone.lower / pattern).min(), ((alone.upper + 1) / pattern).max()
    roomy = replace(alone, budget=alone.budget * (1 + 1e-9))
    return scale_to_goal(roomy, under_floors, low, high) * (1 + 1e-9)


def _read_groups(task: Task) -> tuple[list[str], list[str], Ints]:
    """The groups in order of appearance, their rules, and each stratum's group."""
    strata, columns = task.survey.strata, task.survey.columns
    if strata.group is None or strata.group_rule is None:
        raise OptistratError(
            "The rule mixed needs the columns group and group_rule. Add them.", field="strata"
        )
    columns.require_length("group", len(strata.group))
    columns.require_length("group_rule", len(strata.group_rule))
    rules: dict[str, str] = {}
    for stratum, (group, rule) in enumerate(zip(strata.group, strata.group_rule, strict=True)):
        if rule not in GROUP_RULES:
            remedy = f"Use one of {', '.join(GROUP_RULES)}."
        elif rules.setdefault(group, rule) != rule:
            remedy = f"Its group {group!r} follows {rules[group]!r}: give a group one rule."
        else:
            continue
        raise InvalidDataError(
            f"group_rule is {rule!r} in stratum {columns.label(stratum)!r}. {remedy}", field="strata"
        )
    if len(rules) > MOST_GROUPS:
        raise TooLargeError(
            f"There are {len(rules):,} groups; merge them into {MOST_GROUPS:,} or fewer.", field="strata"
        )
    place = {group: index for index, group in enumerate(rules)}
    return list(rules), list(rules.values()), np.array([place[group] for group in strata.group])
