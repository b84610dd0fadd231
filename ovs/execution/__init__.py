"""Runs the model: in this process, in workers, on Dask, or as an outside program."""
