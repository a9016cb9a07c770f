"""Each rule's design and objective, and the rules side by side."""

import contextlib
from dataclasses import replace

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import OptistratError
from optistrat._options.allocation import AVERAGES, CLASSICAL, RULES
from optistrat.allocation._results import ComparedRule
from optistrat.allocation.rules._optimal import cost_plus_loss, least_cost, least_variance, precision_ratios
from optistrat.allocation.rules._patterns import OwnOptima, Scaled, follow_pattern
from optistrat.allocation.rules._task import RuleResult, Task
from optistrat.allocation.search._solve import SHORT_SEARCH

_MOST_TERMS_SEARCHED_TWICE = 5000


def apply_rule(task: Task, rule: str, chunks: int | None = None) -> RuleResult:
    """Any rule but `mixed`. `chunks` bounds the work of the search."""
    if rule in (*CLASSICAL, *AVERAGES):
        return follow_pattern(task, rule)
    if rule == "cost_plus_loss":
        return cost_plus_loss(task)
    if rule == "precision_ratios":
        return precision_ratios(task)
    if rule == "chatterjee":
        return _chatterjee(task, chunks)
    return least_variance(task, task.survey.loss, chunks) if task.has_resources else least_cost(task, chunks)


def _chatterjee(task: Task, chunks: int | None) -> RuleResult:
    own = OwnOptima(task)
    design = least_variance(task, own.relative_weights() @ task.survey.terms, chunks)
    if not task.problem.allowed.size and any(one.budget is not None for one in task.survey.estimates):
        # With costs by variable, the published formula no longer minimises the criterion. Show the formula.
        return replace(design, continuous=Scaled(task.problem, own.chatterjee()).continuous)
    return design


def objective(task: Task, rule: str, sizes: Floats) -> float:
    """The figure by which `rule` judges a design."""
    if not task.has_resources and rule != "cost_plus_loss":
        return task.cost(sizes)
    weights = OwnOptima(task).relative_weights() if rule == "chatterjee" else task.survey.weights
    weighted = weights * task.survey.variances(sizes)
    if rule == "precision_ratios":
        return float(weighted.max(initial=0))
    return float(weighted.sum()) + (task.cost(sizes) if rule == "cost_plus_loss" else 0)


def reference_optimum(task: Task, rule: str, design: RuleResult) -> RuleResult | None:
    """The optimum to set beside the `design` of `rule`, or as near as a brief search comes, if any."""
    if rule in ("optimal", "minimum_deviation"):
        return design
    if rule == "cost_plus_loss":
        return None
    with contextlib.suppress(OptistratError):
        return apply_rule(task, "optimal", 3 * SHORT_SEARCH)
    return None


def compare_rules(
    task: Task, rule: str, design: RuleResult, optimum: RuleResult | None
) -> tuple[ComparedRule, ...]:
    """Every rule that applies, judged by the objective of `optimal` unless `rule` poses another problem."""
    criterion = rule if rule in ("cost_plus_loss", "precision_ratios") else "optimal"
    # Cost plus loss finds its own size, so the others are given what it spent.
    shared = replace(task, budget=task.cost(design.sizes)) if rule == "cost_plus_loss" else task
    designs = {"optimal": optimum, rule: design} if optimum else {rule: design}
    for other in _other_rules(shared):
        task.clock.tick()
        if other == "minimum_deviation" and "optimal" in designs:
            designs.setdefault(other, designs["optimal"])
        elif other not in designs:
            # A rule that these strata do not allow, such as power without means, is left out.
            with contextlib.suppress(OptistratError):
                designs[other] = apply_rule(shared, other, SHORT_SEARCH)
    sizes = {name: designs[name].sizes for name in RULES if name in designs}
    figures = {name: objective(task, criterion, own) for name, own in sizes.items()}
    meets = {name: task.problem.meets_limits(own) for name, own in sizes.items()}
    best = min(figure for name, figure in figures.items() if meets[name] or name == rule)
    return tuple(
        ComparedRule(
            name,
            own.astype(np.int64),
            int(own.sum()),
            task.cost(own),
            figures[name],
            figures["proportional"] / figures[name] if figures[name] else None,
            figures[name] / best - 1 if best else None,
            meets[name],
        )
        for name, own in sizes.items()
    )


def _other_rules(task: Task) -> list[str]:
    """With one estimate the compromise rules have nothing to settle."""
    survey, others = task.survey, list(CLASSICAL)
    if len(survey.names) > 1:
        others += AVERAGES
        if task.has_resources:
            others.append("minimum_deviation")
            if task.problem.limits.nnz <= _MOST_TERMS_SEARCHED_TWICE:
                others.append("chatterjee")
    return others
