"""Strata inside domains, from one variable or several, under many limits at once."""
