"""The numbers with which netCDF marks a gap, and which xarray passes on as if they were data.

The rules are those of the NetCDF User Guide, "Attribute Conventions", and of CF, section 2.5.1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

_FLOAT_FILL = 9.969209968386869e36
# Bytes have no default fill value.
_INTEGER_FILLS = {
    "int16": -(2**15) + 1,
    "int32": -(2**31) + 1,
    "int64": -(2**63) + 2,
    "uint16": 2**16 - 1,
    "uint32": 2**32 - 1,
    "uint64": 2**64 - 2,
}
IS_FILL = "which is netCDF's fill value for an entry that was never written"


def is_float_fill(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The tolerance allows for a value that was printed with three digits."""
    return np.abs(values - _FLOAT_FILL) < 1e-4 * _FLOAT_FILL


def gaps_in(
    values: NDArray[np.float64], source: xr.DataArray
) -> Iterator[tuple[NDArray[np.bool_], str]]:
    """For each kind of gap: which of the values, taken from `source`, are one, and why."""
    yield ~np.isfinite(values), "which is a gap, or not a finite number"

    encoding = source.encoding
    stored_type = np.dtype(encoding.get("dtype", np.float64))
    stored = (values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
    yield is_float_fill(values) | is_float_fill(stored), IS_FILL
    is_integer = stored_type.kind in "iu"
    if is_integer:
        stored = np.rint(stored)
    if encoding.get("_FillValue") is None and stored_type.name in _INTEGER_FILLS:
        yield stored == float(_INTEGER_FILLS[stored_type.name]), IS_FILL

    for attribute, limit, is_beyond in _valid_limits(source):
        # A limit applies to the packed numbers, unless it is a float and they are integers.
        is_unpacked = is_integer and limit.dtype.kind == "f"
        compared = values if is_unpacked else stored
        if str(encoding.get("_Unsigned")).lower() == "true" and not is_unpacked:
            limit = limit.astype(f"u{stored_type.itemsize}")
        if np.float32 in (source.dtype, limit.dtype):
            # A value that lies on the limit must not pass it by rounding.
            compared = compared.astype(np.float32)
            limit = limit.astype(np.float32)
        shown = np.asarray(source.attrs[attribute]).tolist()
        yield is_beyond(compared, limit), f"which its attribute {attribute} = {shown} rules out"


def _valid_limits(source: xr.DataArray) -> Iterator[tuple[str, NDArray[Any], np.ufunc]]:
    sides: dict[str, list[np.ufunc]] = {
        "valid_min": [np.less],
        "valid_max": [np.greater],
        "valid_range": [np.less, np.greater],
    }
    for attribute, comparisons in sides.items():
        limits = np.ravel(source.attrs.get(attribute, []))
        if limits.dtype.kind in "iuf" and len(limits) == len(comparisons):
            for limit, is_beyond in zip(limits, comparisons, strict=True):
                yield attribute, np.asarray(limit), is_beyond
