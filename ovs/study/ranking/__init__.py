"""Ranking from replications that already exist."""
