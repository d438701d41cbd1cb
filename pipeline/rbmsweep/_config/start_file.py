"""Read a start ensemble from a file of any kind. Nothing is loaded before its size is checked."""

import importlib.util
import math
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import xarray as xr

from rbmsweep._config import limits
from rbmsweep._config.start_array import Columns, read_array
from rbmsweep._config.start_csv import read_csv
from rbmsweep._config.start_names import StateNames
from rbmsweep._errors import InputError

_CLASSIC_MARKS = (b"CDF\x01", b"CDF\x02")
_CDF5_MARK = b"CDF\x05"
_NETCDF_MARKS = (*_CLASSIC_MARKS, _CDF5_MARK, b"\x89HDF")
_UNREADABLE_MARKS = (b"PK\x03", b"\xd0\xcf", b"\x1f\x8b", b"\x93NUM")


def read_file(path: Path, names: StateNames) -> Columns:
    mark = b"" if path.is_dir() else _first_bytes(path)
    if path.is_dir() or mark in _NETCDF_MARKS or path.suffix.lower() in (".nc", ".nc4"):
        return _read_with_xarray(path, mark, names)
    if mark.startswith(_UNREADABLE_MARKS):
        raise InputError("a workbook, an archive or a NumPy file cannot be read: save it as CSV")
    return read_csv(path, names)


def _first_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(4)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _read_with_xarray(path: Path, mark: bytes, names: StateNames) -> Columns:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*consolidated metadata")
            store = _open_store(path, mark)
        with closing(store):
            for name, variable in store.get_variables().items():
                _check_claimed_size(name, variable)
            # An index would load its coordinate, however long that is.
            data = xr.open_dataset(
                store, decode_times=False, decode_timedelta=False, create_default_indexes=False
            )
            return read_array(data, names)
    except InputError:
        raise
    except Exception as error:  # Each of xarray's engines has errors of its own.
        cause = str(error).partition("\n")[0][:200].rstrip(".")
        raise InputError(
            f"xarray cannot read it: {cause}. It may be damaged or cut short."
        ) from None


def _open_store(path: Path, mark: bytes) -> Any:
    if path.is_dir():
        return xr.backends.ZarrStore.open_group(str(path), mode="r")
    if mark in _CLASSIC_MARKS:
        # The netCDF library would read zeros where such a file is cut short.
        return xr.backends.ScipyDataStore(str(path))
    if importlib.util.find_spec("netCDF4"):
        return xr.backends.NetCDF4DataStore.open(str(path))
    if mark == _CDF5_MARK:
        raise InputError("a file in the format CDF-5 needs a package: pip install netCDF4")
    return xr.backends.H5NetCDFStore.open(str(path), phony_dims="access")


def _check_claimed_size(name: str, variable: xr.Variable) -> None:
    """xarray loads text when it opens a file, and a whole chunk for any value in it."""
    if variable.dtype.kind in "OSTU":
        limits.check(f"the entries of {name}", variable.size, limits.START_VALUES)
        limits.check(f"the bytes of {name}", variable.nbytes, limits.START_BYTES)
    chunk = variable.encoding.get("chunks") or variable.encoding.get("chunksizes") or ()
    chunk_bytes = math.prod(chunk) * variable.dtype.itemsize
    limits.check(f"the bytes of one chunk of {name}", chunk_bytes, limits.START_BYTES)
