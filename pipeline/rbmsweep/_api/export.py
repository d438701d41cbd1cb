"""Results in files that other programs read."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from rbmsweep._api.contents import contents_of
from rbmsweep._api.results import Results, tree_of
from rbmsweep._errors import InputError
from rbmsweep._forecast.stores.moment_table import write_moment_table
from rbmsweep._forecast.stores.reading import Forecasts
from rbmsweep._storage.netcdf import write_netcdf
from rbmsweep._sweep.stores.error_table import write_error_table
from rbmsweep._sweep.stores.output import SweepOutput

_NETCDF_SUFFIXES = ".nc", ".nc4", ".netcdf"


def to_netcdf(
    data: xr.Dataset | xr.DataArray | xr.DataTree | Results,
    path: str | os.PathLike[str],
    **options: Any,
) -> None:
    """Write a summary, a forecast, a run, a tree or a part of one as netCDF.

    Attributes that netCDF cannot hold, such as `parameters`, are written as JSON text.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray, xarray.DataTree or Results
        It is not changed. `Results` gives a group for each model of its sweep, or of its forecast
        if it has no sweep.
    path : str or path
        A local file. A write that fails leaves an earlier file as it was, except with `mode="a"`.
    **options
        They go to xarray's `to_netcdf`, as `engine` does.

    Raises
    ------
    InputError
        If the path cannot be written, or the engine cannot hold the data.

    Examples
    --------
    >>> rbmsweep.to_netcdf(rbmsweep.simulate("conceptual", T=1), "run.nc")
    >>> xr.load_dataset("run.nc").samples.dims
    ('time', 'member', 'state')
    """
    if not isinstance(data, xr.Dataset | xr.DataArray | xr.DataTree | Results):
        raise InputError(
            f"data must be a Dataset, a DataArray, a DataTree or Results, not {type(data).__name__}"
        )
    if not options.get("compute", True):
        raise InputError("to_netcdf writes at once, so it cannot take compute=False")
    data = tree_of(data) if isinstance(data, Results) else data
    if options.get("mode") == "a":
        write_netcdf(data, path, **options)
    else:
        with _replacing(path) as draft:
            write_netcdf(data, draft, **options)


def export(out: str, path: str, wants_forecast: bool = False) -> None:
    """Write the sweep as netCDF or CSV, or the forecast if that is wanted or is all there is."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*_NETCDF_SUFFIXES, ".csv"):
        raise InputError(f"{path} must end in .nc, for all the results, or .csv, for a table")
    output = SweepOutput(out)
    is_forecast = not contents_of(output).has_sweep or wants_forecast
    if suffix == ".csv":
        datasets = Forecasts(output).finished() if is_forecast else dict(Results(out))
        write_table = write_moment_table if is_forecast else write_error_table
        with _replacing(path) as draft:
            write_table(datasets, draft)
        return
    tree = Forecasts(output).tree() if is_forecast else tree_of(Results(out))
    for array in (array for node in tree.subtree for array in node.data_vars.values()):
        # Histograms are mostly zeros.
        if array.ndim and array.dtype.kind == "f":
            array.encoding |= {"zlib": True, "complevel": 1}
    to_netcdf(tree, path)


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A write that fails leaves an earlier file as it was."""
    if not isinstance(path, str | os.PathLike) or "://" in os.fspath(path):
        raise InputError("the file to write must be a local path")
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it exists, and is not a file")
    try:
        folder = tempfile.TemporaryDirectory(prefix=".rbmsweep-", dir=target.parent)
    except OSError as error:
        raise InputError(f"cannot write to {target.parent}: {error.strerror}") from None
    with folder:
        draft = Path(folder.name, target.name)
        yield draft
        os.replace(draft, target)
