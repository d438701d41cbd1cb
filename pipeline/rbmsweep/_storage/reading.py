"""Open a stored group with xarray, alike in every format."""

from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._storage.format import STATUS_VARIABLES
from rbmsweep._storage.snapshot import Snapshot


def open_group(snapshot: Snapshot, group: str | None = None, chunks: Any = None) -> xr.Dataset:
    options: Any = {"engine": "zarr", "group": group, "chunks": chunks, "consolidated": True}
    dataset = with_plain_text(xr.open_dataset(snapshot, **options))  # type: ignore[arg-type]
    # Not every stored group declares them as coordinates.
    return dataset.set_coords([name for name in STATUS_VARIABLES if name in dataset])


def with_plain_text(dataset: xr.Dataset) -> xr.Dataset:
    """Format 1's text loads as NumPy's StringDType, on which much of xarray raises."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        if np.dtype(variable.encoding.get("dtype", variable.dtype)).kind == "T":
            text = np.asarray(variable.values, object)
            dataset[name] = variable.dims, text.astype(str), variable.attrs
    return dataset
