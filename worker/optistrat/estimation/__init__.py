"""Totals, means and ratios from a sample, by the estimator that its design calls for."""

from optistrat.estimation._estimate import estimate
from optistrat.estimation._results import Estimate, Estimates, Groups

__all__ = ["Estimate", "Estimates", "Groups", "estimate"]
