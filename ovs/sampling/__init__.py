"""Streams, the solution cache, the budget, and the sampler that procedures ask."""
