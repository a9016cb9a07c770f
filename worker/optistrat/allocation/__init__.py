"""The best whole-number sample sizes for given strata."""

from optistrat.allocation._allocate import allocate
from optistrat.allocation._inputs import Estimate, Strata
from optistrat.allocation._results import Allocation, ComparedRule, EstimateResult, GroupResult
from optistrat.allocation._two_phase import TwoPhaseAllocation, allocate_two_phase

__all__ = [
    "Allocation",
    "ComparedRule",
    "Estimate",
    "EstimateResult",
    "GroupResult",
    "Strata",
    "TwoPhaseAllocation",
    "allocate",
    "allocate_two_phase",
]
