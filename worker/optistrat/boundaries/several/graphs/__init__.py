"""The best design among those that a graph holds, whatever cut its strata."""
