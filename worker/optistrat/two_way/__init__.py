"""Two-way stratification: a sample within limits on every row and column, with exact probabilities."""

from optistrat.two_way._assessment import Assessment, assess
from optistrat.two_way._design import Check, Design, Designs, draw
from optistrat.two_way._listing import matrices

__all__ = ["Assessment", "Check", "Design", "Designs", "assess", "draw", "matrices"]
