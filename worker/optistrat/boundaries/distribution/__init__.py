"""Stratum boundaries when only the distribution is known."""
