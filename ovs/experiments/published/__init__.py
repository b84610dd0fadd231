"""The published experiments, declared as data: one module a paper."""
