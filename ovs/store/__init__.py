"""The store: every observation in one SQLite file, for resuming, reports, and ask and tell."""
