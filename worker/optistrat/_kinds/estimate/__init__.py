"""`estimate`: totals, means and ratios from the returned sample."""
