"""How does work get done, and survive? This knows Dask and the output, and no model."""
