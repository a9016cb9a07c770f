"""Two-way stratification."""
