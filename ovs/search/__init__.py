"""Searches: they propose candidates and hand them to a selection procedure."""
