"""A forecast's moments and quantiles as CSV."""

import json
import os
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from rbmsweep._storage.spreadsheet import write_csv


def write_moment_table(forecasts: Mapping[str, xr.Dataset], path: str | os.PathLike[str]) -> None:
    """Write a row for each variant, saved time and state. NaN is an empty cell."""
    tables = {model: _table_of(forecast) for model, forecast in forecasts.items()}
    varied = [name for each in forecasts.values() for name in json.loads(each.attrs["vary"])]
    write_csv(tables, varied, path)


def _table_of(forecast: xr.Dataset) -> pd.DataFrame:
    forecast = forecast.reset_coords()
    dimensions = [*json.loads(forecast.attrs["vary"]), "time", "state"]
    columns = {}
    for name, along, prefix in ("moments", "statistic", ""), ("quantiles", "quantile", "quantile_"):
        for label in forecast[along].values:
            chosen = forecast.sel({along: label}, drop=True)
            columns[f"{prefix}{label}"] = chosen[name]
            columns[f"{prefix}{label}_stderr"] = chosen[f"{name}_stderr"]
    for key, array in forecast.data_vars.items():
        if set(array.dims) == set(dimensions):
            columns[str(key)] = array
    columns["status"] = forecast["status"]
    # A varied parameter may have a column's name, such as `mean`.
    columns = {f"{name}_" if name in dimensions else name: x for name, x in columns.items()}
    return xr.Dataset(columns).to_dataframe(dimensions).reset_index()
