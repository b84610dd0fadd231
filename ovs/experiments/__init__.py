"""Comparisons of methods, and the published experiments."""
