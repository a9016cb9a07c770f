"""Stratum boundaries and sample sizes for a frame."""

from optistrat.boundaries._models import CorrelationModel, LinearModel, LoglinearModel
from optistrat.boundaries._result import Stratification, Stratum
from optistrat.boundaries._stratify import stratify

__all__ = ["CorrelationModel", "LinearModel", "LoglinearModel", "Stratification", "Stratum", "stratify"]
