"""`stratify`: boundaries and sample sizes for a frame."""
