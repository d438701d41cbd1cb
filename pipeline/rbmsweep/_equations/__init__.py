"""Layer 2: from equations to samples. Arrays in, arrays out; no Dask and no zarr."""
