"""The default search, which a model of the response surface guides."""
