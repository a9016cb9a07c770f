"""The variance of a statistic: from the stages of the design, or from replicates."""
