"""Open stored runs and summaries with xarray."""

import xarray as xr

from rbmsweep._storage.directory import Directory
from rbmsweep._storage.summary_format import SUMMARY


def open_summary_group(directory: Directory, label: str) -> xr.Dataset:
    store = directory.zarr_store(SUMMARY)
    return xr.open_dataset(store, engine="zarr", group=label, consolidated=True)


def open_samples(directory: Directory, name: str) -> xr.Dataset:
    return xr.open_dataset(directory.zarr_store(name), engine="zarr", chunks={}, consolidated=True)
