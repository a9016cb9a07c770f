"""How many strata, by which rule: every method at every number of strata."""

from optistrat.boundaries.comparison._advice import QuadraticFit
from optistrat.boundaries.comparison._distribution import compare_distribution_strata
from optistrat.boundaries.comparison._frame import compare_strata
from optistrat.boundaries.comparison._grid import Comparison, Row, Skipped

__all__ = ["Comparison", "QuadraticFit", "Row", "Skipped", "compare_distribution_strata", "compare_strata"]
