"""Layer 5: the runs of a sweep, and the Dask graph that simulates and reduces them."""
