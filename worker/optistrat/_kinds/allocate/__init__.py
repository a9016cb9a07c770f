"""`allocate`: sample sizes for given strata."""
