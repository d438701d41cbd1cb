"""Where does the work run? This knows Dask, and nothing of models."""
