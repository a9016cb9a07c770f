"""Whole-number optimisation with bounds. It knows nothing of surveys."""
