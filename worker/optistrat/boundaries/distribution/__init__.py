"""Stratum boundaries when only the distribution is known."""

from optistrat.boundaries.distribution._density import UnitCost
from optistrat.boundaries.distribution._design import DistributionDesign, stratify_distribution

__all__ = ["DistributionDesign", "UnitCost", "stratify_distribution"]
