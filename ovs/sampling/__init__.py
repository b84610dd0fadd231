"""Where observations come from: streams, the cache, the budget, the store and workers."""
