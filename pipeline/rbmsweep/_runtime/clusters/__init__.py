"""Start or reach a Dask cluster, and check that it is fit for the work."""
