"""Whole studies: select, optimize, confirmation, ask and tell, and their results."""
