"""The public function, and the checks and figures around the search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optistrat._arrays import Floats
from optistrat._errors import InfeasibleError, OptistratError
from optistrat._options.distributions import (
    ALLOCATIONS,
    MAX_COST_POWER,
    check_cost_allocation,
    check_rule,
    law_of,
)
from optistrat._options.stratification import (
    METHOD_NAMES,
    METHODS,
    check_choice,
    check_strata,
    check_time_limit,
)
from optistrat._results import Notice, Optimality
from optistrat._watch import Progress, Watch
from optistrat.boundaries.distribution._density import Density, UnitCost
from optistrat.boundaries.distribution._polish import strata_if_sound
from optistrat.boundaries.distribution._rules import RULES
from optistrat.boundaries.distribution._search import Optimum, search
from optistrat.boundaries.rules._conditions import Pieces, objective

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class DistributionDesign:
    """The arrays other than `boundaries` have one entry for each stratum."""

    boundaries: Floats
    weight: Floats
    """The probability of the stratum."""
    mean: Floats
    sd: Floats
    share: Floats
    """Of the sample."""
    cost: Floats
    """The mean cost of a unit; 1 without costs."""
    variance_ratio: float
    """To a simple random sample of the same size or, with costs, of the same expected cost."""
    loss: float
    """`variance_ratio` over that of the best design found, less 1."""
    optimality: Optimality
    notices: tuple[Notice, ...]


def stratify_distribution(
    distribution: Mapping[str, Any],
    strata: int,
    *,
    value_range: Sequence[float] | None = None,
    allocation: str = "neyman",
    method: str = "optimum",
    cost: UnitCost | None = None,
    time_limit: float = 60.0,
    progress: Progress | None = None,
) -> DistributionDesign:
    """Cut a distribution into the strata that give the stratified mean its least variance.

    With weights W, standard deviations σ and mean unit costs C, the figure minimised is (Σ Wσ√C)² under
    `neyman` allocation, Σ Wσ² under `proportional` and L Σ W²σ² under `equal`, with no finite-population
    correction.

    Parameters
    ----------
    distribution : mapping
        A `name`, such as "gamma", and its parameters.
    strata : int
        How many strata to find, at most 50.
    value_range : (low, high), optional
        Truncates the distribution, and renormalises it.
    allocation : {"neyman", "proportional", "equal"}
        How the sample is shared among the strata.
    method : str
        "optimum", or an approximate rule, whose `loss` is measured against that optimum.
    cost : UnitCost, optional
        What a unit costs, by its value. With Neyman allocation only.
    time_limit : float
        Seconds after which the best design so far is returned, with its gap.
    progress : callable, optional
        Receives the fraction done and a message. It stops the search by raising.

    Returns
    -------
    DistributionDesign
        The optimum is global: `proven_optimal` means that a lower bound meets it to 1 part in 1e8.

    References
    ----------
    Sethi, Contributions to Stratified Sampling and Some Related Problems, chapters I and II.

    Examples
    --------
    >>> design = stratify_distribution({"name": "exponential", "mean": 1}, 3)
    >>> design.boundaries.round(5).tolist(), design.optimality.proven_optimal
    ([0.76396, 2.02587], True)
    """
    check_strata(strata, "strata")
    check_time_limit(time_limit)
    watch = Watch(time_limit, progress)
    stratifier = DistributionStratifier(distribution, value_range, allocation, cost)
    return stratifier.by_method(strata, method, watch)


class DistributionStratifier:
    """Designs for one distribution. Each optimum is kept, since every rule is measured against it."""

    def __init__(
        self,
        distribution: Mapping[str, Any],
        value_range: Sequence[float] | None,
        allocation: str,
        cost: UnitCost | None,
    ) -> None:
        check_choice(allocation, "allocation", ALLOCATIONS)
        self._allocation = allocation
        self._density = Density(law_of(distribution, value_range), cost)
        if cost is not None:
            _check_cost(self._density, cost, allocation)
        self._whole = self._density.strata(np.empty(0))
        self._optima: dict[int, Optimum] = {}

    @property
    def sd(self) -> float:
        return self._density.law.scale * float(np.sqrt(self._whole.variance[0]))

    def by_method(self, strata: int, method: str, watch: Watch) -> DistributionDesign:
        cuts = None if method == "optimum" else self._rule_cuts(method, strata)
        if strata not in self._optima:
            self._optima[strata] = search(self._density, strata, self._allocation, watch)
        return self._design(cuts, self._optima[strata], watch)

    def _rule_cuts(self, method: str, strata: int) -> Floats:
        check_choice(method, "method", METHODS)
        check_rule(method, self._density.law)
        cuts = RULES[method](self._density, strata, self._allocation)
        if strata_if_sound(self._density, cuts) is None:
            raise InfeasibleError(
                f"{METHOD_NAMES[method]} leaves one of the {strata} strata with no probability. Ask for "
                "fewer strata, narrow the `range`, or choose another `method`.",
                field="method",
            )
        return cuts

    def _design(self, rule_cuts: Floats | None, optimum: Optimum, watch: Watch) -> DistributionDesign:
        """Describe the cuts of a rule, or else the optimum."""
        cuts = optimum.cuts if rule_cuts is None else rule_cuts
        law, strata = self._density.law, self._density.strata(cuts)
        count, boundaries = cuts.size + 1, law.value(cuts)
        if np.any(np.diff(boundaries) <= 0):
            raise OptistratError(
                "The distribution is so narrow beside its location that its boundaries cannot be told "
                "apart. Subtract a constant from the variable.",
                field="distribution",
            )
        ratio = self._ratio(objective(strata, self._allocation), count)
        bound = min(ratio, self._ratio(optimum.bound, count))
        return DistributionDesign(
            boundaries=boundaries,
            weight=strata.weight,
            mean=law.value(strata.mean),
            sd=law.scale * np.sqrt(strata.variance),
            share=_shares(strata, self._allocation),
            cost=strata.cost / strata.weight,
            variance_ratio=ratio,
            loss=max(0.0, ratio / self._ratio(optimum.value, count) - 1),
            optimality=Optimality(ratio, bound, rule_cuts is None and optimum.proven),
            notices=() if optimum.proven else (watch.cut_short() if watch.expired else _UNPROVEN,),
        )

    def _ratio(self, value: float, strata: int) -> float:
        relative = value / objective(self._whole, self._allocation)
        return {"neyman": relative**2, "proportional": relative, "equal": strata * relative}[self._allocation]


_UNPROVEN = Notice(
    "not_proven", "The grid could not be refined far enough to prove the optimum; the gap is what remains."
)


def _shares(strata: Pieces, allocation: str) -> Floats:
    neyman = strata.weight * np.sqrt(strata.squares) / np.sqrt(strata.cost)
    pattern = {"neyman": neyman, "proportional": strata.weight, "equal": np.ones_like(neyman)}[allocation]
    shares: Floats = pattern / pattern.sum()
    return shares


def _check_cost(density: Density, cost: UnitCost, allocation: str) -> None:
    law = density.law
    check_cost_allocation(allocation)
    if not 0 <= cost.power <= MAX_COST_POWER:
        raise OptistratError(f"The power of a cost must be from 0 to {MAX_COST_POWER}.", field="cost")
    if law.tail_power is not None and np.isinf(law.high) and law.tail_power < cost.power + 0.2 - 1e-9:
        raise OptistratError(
            "The mean cost is infinite, or too nearly so to compute. Give a `range`, or a power at least 0.2 "
            "below the shape.",
            field="cost",
        )
    cells = density.cells(density.edges)
    edges = density.edges
    unpayable = ~(np.minimum(density.unit_cost(edges[:-1]), density.unit_cost(edges[1:])) >= 0)
    unpayable |= density.payable(cells.mean[1:-1]) == 0
    if (weights := cells.weight[1:-1] * unpayable).sum() > _NEGLIGIBLE:
        raise OptistratError(
            f"The cost is not a positive number near x = {law.value(cells.mean[1 + weights.argmax()]):.6g}. "
            "Change the `cost`, or give a `range` over which it is positive.",
            field="cost",
        )
