"""Open stored runs and summaries with xarray."""

import xarray as xr

from rbmsweep._storage.directory import Directory
from rbmsweep._storage.reading import open_group
from rbmsweep._storage.snapshot import Snapshot
from rbmsweep._sweep.stores.summary_format import SUMMARY

_LABEL_BYTES = 2**16


def open_summary_group(directory: Directory, label: str) -> xr.Dataset:
    """For a command that holds the lock. A group opens alone, without the others' metadata."""
    return open_group(Snapshot(directory, f"{SUMMARY}/{label}", _LABEL_BYTES))


def open_samples(directory: Directory, name: str) -> xr.Dataset:
    return open_group(Snapshot(directory, name, _LABEL_BYTES), chunks={})
