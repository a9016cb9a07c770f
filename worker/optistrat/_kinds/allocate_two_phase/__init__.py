"""`allocate-two-phase`: double sampling with follow-up of non-respondents."""
