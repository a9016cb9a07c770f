"""Totals, means, shares, ratios and quantiles from a sample, by the estimator that its design calls for.

Importing this package loads neither scipy nor numba, so that a schema can use its options.
"""

from optistrat.estimation._arguments import (
    Calibration,
    ExternalDesign,
    ExternalStage,
    Groups,
    Replicates,
    ReplicateWeights,
)
from optistrat.estimation._estimate import estimate
from optistrat.estimation._results import Estimate, Estimates

__all__ = [
    "Calibration",
    "Estimate",
    "Estimates",
    "ExternalDesign",
    "ExternalStage",
    "Groups",
    "ReplicateWeights",
    "Replicates",
    "estimate",
]
