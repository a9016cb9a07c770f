"""Balanced and spread samples within one stratum, for `draw_sample`. A change here changes users' samples.

A draw uses only comparisons, the four basic operations and square roots, in a fixed order and with fixed
rules for ties: those give the same result on every machine. Importing `_variance` does not load numba.
"""
