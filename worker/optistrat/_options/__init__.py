"""Limits and checks that the core and the schemas share. They stand apart so as to load without numba."""
