"""Write any result as netCDF, which holds fewer kinds of attribute and number than zarr."""

import importlib.util
import json
import os
from typing import Any

import numpy as np
import xarray as xr

from rbmsweep._errors import InputError
from rbmsweep._storage.reading import with_plain_text

_ADVICE = 'use engine="h5netcdf" or "netcdf4" with their default format'
_INT32 = range(-(2**31), 2**31)
_INT64 = range(-(2**63), 2**63)


def write_netcdf(
    data: xr.Dataset | xr.DataArray | xr.DataTree, path: str | os.PathLike[str], **options: Any
) -> Any:
    if options.get("engine") == "netcdf4" and importlib.util.find_spec("netCDF4") is None:
        raise InputError('engine="netcdf4" needs its package: pip install netCDF4')
    file_format = str(options.get("format") or "NETCDF4").upper()
    is_classic = options.get("engine") == "scipy" or file_format != "NETCDF4"
    if isinstance(data, xr.DataTree):
        if is_classic:
            raise InputError(
                f"a tree needs the groups of netCDF-4: {_ADVICE}, or write each model to a file"
            )
        nodes = data.subtree_with_keys
        groups = {name: _writable(node.to_dataset(), is_classic) for name, node in nodes}
        return xr.DataTree.from_dict(groups).to_netcdf(path, **options)
    if isinstance(data, xr.DataArray):
        array = _writable(data.to_dataset(name="_values"), is_classic)["_values"]
        array.name = data.name
        return array.to_netcdf(path, **options)
    return _writable(data, is_classic).to_netcdf(path, **options)


def _writable(dataset: xr.Dataset, is_classic: bool) -> xr.Dataset:
    """A copy. The classic format has no integers beyond 32 bits, and a seed may have 63."""
    dataset = with_plain_text(dataset)
    integers = _INT32 if is_classic else _INT64
    for name, variable in list(dataset.variables.items()):
        if is_classic and not str(name).isascii():
            raise InputError(f"classic netCDF cannot hold the name {name}: {_ADVICE}")
        if is_classic and variable.dtype.kind in "iu" and variable.size:
            largest = max(int(variable.max().compute()), -int(variable.min().compute()))
            if largest > 2**53:
                raise InputError(
                    f"classic netCDF cannot hold the values of {name}, such as {largest}: {_ADVICE}"
                )
            if largest not in integers:
                dataset[name] = variable.astype(float)
    holders: list[Any] = [dataset, *dataset.variables.values()]
    for holder in holders:
        holder.attrs = {key: _attribute(value, integers) for key, value in holder.attrs.items()}
    return dataset


def _attribute(value: Any, integers: range) -> Any:
    """Itself if every engine gives it back as it was, and otherwise its JSON."""

    def is_number(item: Any) -> bool:
        return type(item) is float or (type(item) is int and item in integers)

    plain = _plain(value) if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(plain, list | tuple):
        # A list of one comes back as a number, and a list of mixed numbers as floats.
        is_held = len(plain) > 1 and len(set(map(type, plain))) == 1 and all(map(is_number, plain))
    else:
        is_held = isinstance(plain, str | bytes) or is_number(plain)
    return value if is_held else json.dumps(plain, default=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
