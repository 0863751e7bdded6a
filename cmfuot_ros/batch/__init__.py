"""Many bags through the replay, on Dask, into one folder of results."""
