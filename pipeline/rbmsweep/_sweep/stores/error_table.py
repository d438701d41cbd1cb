"""The errors of a sweep as CSV."""

import os
from collections.abc import Hashable, Mapping

import pandas as pd
import xarray as xr

from rbmsweep._ensembles.algorithms import UNBATCHED
from rbmsweep._storage.spreadsheet import write_csv
from rbmsweep._sweep.stores.summary_format import point_of


def write_error_table(summaries: Mapping[str, xr.Dataset], path: str | os.PathLike[str]) -> None:
    """Write a row for each point and state. A label that does not apply is empty, as is NaN."""
    tables = {model: _table_of(summary) for model, summary in summaries.items()}
    varied = [name for summary in summaries.values() for name in summary.attrs["vary"]]
    write_csv(tables, varied, path)


def _table_of(summary: xr.Dataset) -> pd.DataFrame:
    summary = summary.reset_coords(drop=True)
    dimensions = [*summary["seeds_done"].dims, "state"]
    columns: dict[Hashable, xr.DataArray] = {}
    for name, array in summary.data_vars.items():
        is_per_point = set(dimensions[:-1]) <= set(array.dims) <= {*dimensions, "seed"}
        if not is_per_point or array.dtype.kind not in "iuf":
            continue
        if "seed" not in array.dims:
            columns[name] = array
        elif "state" in array.dims:
            columns[name], columns[f"{name}_stderr"] = _over_seeds(array.load())
    columns["cpu_seconds"], _ = _over_seeds(summary["cpu_seconds"].load())
    columns["mean_batch_size"] = summary["mean_batch_size"]
    table = xr.Dataset(columns).to_dataframe(dimensions).reset_index()

    # A run without p or tau is repeated along them. A combination that is left out has no batch,
    # or a tau that its step does not divide.
    table = table[table["mean_batch_size"].notna()].astype({"p": object, "tau": object})
    table.loc[table["algorithm"] == "mc", "p"] = None
    table.loc[table["algorithm"].isin(UNBATCHED), "tau"] = None
    if "dt" in point_of(summary):
        steps = table["tau"].astype(float) / table["dt"]
        table = table[~(abs(steps - steps.round()) > 1e-9)]
    return table.drop_duplicates(dimensions)


def _over_seeds(array: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the mean over the seeds that are done, and its standard error."""
    count = array.count("seed")
    mean = array.sum("seed") / count.where(count > 0)
    variance = ((array - mean) ** 2).sum("seed") / (count - 1).where(count > 1)
    return mean, (variance / count) ** 0.5
