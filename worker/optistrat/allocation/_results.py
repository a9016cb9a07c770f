"""What `allocate` returns."""

from dataclasses import dataclass

from optistrat._arrays import Floats, Ints
from optistrat._results import Notice, Optimality


@dataclass(frozen=True)
class EstimateResult:
    name: str
    value: float | None
    variance: float
    cv: float | None
    variance_post_stratified: float | None
    """Stephan's approximation, for a simple random sample of the same size stratified after selection."""
    variance_limit: float | None
    binding: bool | None
    """Whether the limit holds the continuous optimum back. None without a limit that the rule weighs."""
    shadow_price: float | None
    """The fall in the continuous objective per unit of variance allowed."""
    saving: float | None
    """That fall, to first order, if the limit on the cv were 1.01 times as wide."""
    margin: float | None = None
    """Half the width of the normal confidence interval."""


@dataclass(frozen=True)
class ComparedRule:
    rule: str
    sizes: Ints
    n: int
    cost: float
    objective: float
    """In the figure common to all rules of the comparison."""
    relative_efficiency: float | None
    """Proportional allocation's figure over this one."""
    excess: float | None
    """This figure over the best one that meets the limits, less 1."""
    meets_limits: bool


@dataclass(frozen=True)
class GroupResult:
    group: str
    rule: str
    n: int
    inefficiency: float | None
    """The group's part of `Allocation.relative_inefficiency`."""


@dataclass(frozen=True)
class Allocation:
    sizes: Ints
    continuous: Floats
    n: int
    cost: float
    optimality: Optimality
    objective_continuous: float
    estimates: tuple[EstimateResult, ...]
    comparison: tuple[ComparedRule, ...]
    groups: tuple[GroupResult, ...]
    relative_inefficiency: float | None
    """Of the rule `mixed`: its continuous variance over the free optimum's at equal cost, less 1."""
    notices: tuple[Notice, ...]
