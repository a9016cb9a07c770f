"""The exact search: branch and bound over cuts and sample sizes. `_bounds.py` derives what it proves."""
