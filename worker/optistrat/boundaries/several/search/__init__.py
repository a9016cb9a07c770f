"""The search over all domains: prices on the limits, and a problem of its own in each domain."""
