"""Sums over all admissible matrices, by a sweep over the cells that lists none of them."""
