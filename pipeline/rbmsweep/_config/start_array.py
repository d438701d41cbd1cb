"""Read a start ensemble from xarray's objects, and from the files that hold them."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rbmsweep._config import limits
from rbmsweep._errors import InputError

StateOf = Callable[[str], str | None]


def read_array_file(
    path: Path, state_of: StateOf, stored_state_of: StateOf
) -> tuple[list[str], NDArray[np.float64]]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*consolidated metadata")
            engine = "zarr" if path.is_dir() else None
            data = xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False)
        with data:
            return read_array(data, state_of, stored_state_of)
    except InputError:
        raise
    except Exception as error:  # Each of xarray's engines has errors of its own.
        cause = str(error).partition("\n")[0][:200]
        hint = "" if path.is_dir() else " A netCDF-4 file needs the package netCDF4 or h5netcdf."
        raise InputError(f"xarray cannot read it: {cause.rstrip('.')}.{hint}") from None


def read_array(
    data: xr.Dataset | xr.DataArray, state_of: StateOf, stored_state_of: StateOf
) -> tuple[list[str], NDArray[np.float64]]:
    """The states and their (member, state) values.

    `state_of` refuses a label, or skips it. `stored_state_of` does that for a run's `samples`.
    """
    array = _one_array(data) if isinstance(data, xr.Dataset) else data
    if "state" not in array.coords or array["state"].ndim > 1:
        raise InputError(f"it needs labels along a dimension `state`, but has only {array.dims}")
    if not array["state"].ndim:
        array = array.expand_dims("state")
    others = [name for name in array.dims if name not in array["state"].dims]
    long = [name for name in others if array.sizes[name] != 1]
    if long[1:] or "time" in long:
        extra = next(name for name in ("time", *long) if name in long and name != "member")
        raise InputError(
            f"it must be (member, state), but has {array.sizes[extra]:,} values of {extra}: "
            f"choose one, as with .isel({extra}=-1)"
        )
    limits.check("the values of a start", array.size, limits.START_VALUES)
    if array.dtype.kind not in "iuf":
        raise InputError(f"it must hold real numbers, not {array.dtype}")
    if not array.size:
        raise InputError("it has no members or no states")

    labels = [x.decode() if isinstance(x, bytes) else str(x) for x in array["state"].values]
    found = list(map(stored_state_of if array.name == "samples" else state_of, labels))
    states = [state for state in found if state]
    values = array.transpose(*others, ...).values.reshape(-1, len(labels))
    values = values[:, [state is not None for state in found]].astype(np.float64)
    for member, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(f"member {member} has {values[member, column]} for {states[column]}")
    return states, values


def _one_array(data: xr.Dataset) -> xr.DataArray:
    arrays = [array for array in data.data_vars.values() if "state" in array.coords]
    if len(arrays) == 1:
        return arrays[0]
    if arrays or not data.data_vars:
        raise InputError(
            "it must have one variable of (member, state), or one for each state, "
            f"but has {', '.join(map(str, data.data_vars)) or 'none'}"
        )
    return data.to_dataarray("state")
