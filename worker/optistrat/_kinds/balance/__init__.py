"""`balance`: clusters that each resemble the population."""
