"""Open stored runs and summaries with xarray."""

import json
from typing import Any

import xarray as xr

from rbmsweep._errors import InputError
from rbmsweep._storage.directory import Directory
from rbmsweep._storage.format import check_format
from rbmsweep._storage.summary_format import SUMMARY


def summary_attributes(directory: Directory) -> dict[str, Any] | None:
    """None if there is no summary."""
    try:
        attributes = json.loads(directory.read(f"{SUMMARY}/zarr.json"))["attributes"]
        check_format(attributes, directory.path(SUMMARY))
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError, ValueError, LookupError):
        return None
    return dict(attributes)


def open_summary_group(directory: Directory, label: str) -> xr.Dataset:
    store = directory.zarr_store(SUMMARY)
    return xr.open_dataset(store, engine="zarr", group=label, consolidated=True)


def open_samples(directory: Directory, name: str) -> xr.Dataset:
    return xr.open_dataset(directory.zarr_store(name), engine="zarr", chunks={}, consolidated=True)
