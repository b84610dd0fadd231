"""Optimization via simulation."""
