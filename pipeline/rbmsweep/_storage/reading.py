"""Open stored runs and summaries with xarray, alike in every format."""

from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._storage.directory import Directory
from rbmsweep._storage.format import STATUS_VARIABLES
from rbmsweep._storage.snapshot import Snapshot
from rbmsweep._sweep.stores.summary_format import SUMMARY

_LABEL_BYTES = 2**16


def open_group(snapshot: Snapshot, group: str | None = None, chunks: Any = None) -> xr.Dataset:
    options: Any = {"engine": "zarr", "group": group, "chunks": chunks, "consolidated": True}
    dataset = with_plain_text(xr.open_dataset(snapshot, **options))  # type: ignore[arg-type]
    # Not every stored group declares them as coordinates.
    return dataset.set_coords([name for name in STATUS_VARIABLES if name in dataset])


def open_summary_group(directory: Directory, label: str) -> xr.Dataset:
    """For a command that holds the lock. A group opens alone, without the others' metadata."""
    return open_group(Snapshot(directory, f"{SUMMARY}/{label}", _LABEL_BYTES))


def open_samples(directory: Directory, name: str) -> xr.Dataset:
    return open_group(Snapshot(directory, name, _LABEL_BYTES), chunks={})


def with_plain_text(dataset: xr.Dataset) -> xr.Dataset:
    """Format 1's text loads as NumPy's StringDType, on which much of xarray raises."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        if np.dtype(variable.encoding.get("dtype", variable.dtype)).kind == "T":
            text = np.asarray(variable.values, object)
            dataset[name] = variable.dims, text.astype(str), variable.attrs
    return dataset
