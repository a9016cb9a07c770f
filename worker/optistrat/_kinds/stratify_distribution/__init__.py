"""`stratify-distribution`: boundaries when only the distribution is known."""
