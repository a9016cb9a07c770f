"""Clusters that each resemble the population, and the linear programme that the same idea solves."""

from optistrat.balancing._clusters import Balance, balance
from optistrat.balancing._programme import ProgrammeSolution, solve_programme

__all__ = ["Balance", "ProgrammeSolution", "balance", "solve_programme"]
