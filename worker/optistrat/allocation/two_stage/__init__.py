"""Allocation in two stages: whole numbers of clusters, and of rows in each. `_allocate` is the front."""
