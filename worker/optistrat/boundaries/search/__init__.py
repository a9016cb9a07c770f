"""The exact search: branch and bound over cuts and sample sizes."""
