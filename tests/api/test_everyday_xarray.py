"""The operations of xarray's user guide work on results, without warnings."""

import pickle
import tarfile
import warnings

import numpy as np
import pytest
import xarray as xr

import rbmsweep
from support.sweeps import ROOT, tiny

pytestmark = pytest.mark.filterwarnings("error")

OPERATIONS = [
    's.mean("seed")',
    's.std("seed")',
    's.load().quantile(0.5, "seed", skipna=False)',
    's.isel(algorithm=0, p=0, N1=0, tau=0, seed=0).mean("time")',
    "s * 2",
    's.sum("seed")',
    's.max("seed")',
    's.min("algorithm")',
    's.count("seed")',
    's.cumsum("seed")',
    "s.isnull()",
    's.window_E2.fillna(0).idxmin("algorithm")',
    's.window_E2.fillna(0).idxmax("state")',
    's.window_E2.fillna(0).argmin(...)["algorithm"]',
    's.where(s.status == "done")',
    's.where((s.status == "done").compute(), drop=True)',
    's.where(s.algorithm != "mc").fillna(0)',
    'xr.where(s.status == "done", s.status, "no")',
    's.status.isin(["done", "failed"])',
    "s.status.str.upper()",
    's.sel(state=s.state.str.startswith("v"))',
    "s.reindex(p=[2, 3, 4])",
    's.reindex(state=["u", "other"])',
    's.drop_sel(algorithm="mc")',
    's.sortby("algorithm", ascending=False)',
    "s.shift(seed=1)",
    "s.roll(algorithm=1, roll_coords=True)",
    "s.pad(seed=1)",
    's.dropna("p", how="all")',
    "s.isel(p=[0]).combine_first(s)",
    's.isel(seed=[0]).merge(s.isel(seed=[1]), join="outer", compat="no_conflicts")',
    'xr.align(s.isel(algorithm=[0]), s, join="outer")[0]',
    'xr.concat([s.isel(algorithm=[0]), s.isel(algorithm=[1])], "algorithm", data_vars="minimal")',
    's.stack(point=["algorithm", "p"]).unstack()',
    's.window_E2.groupby("algorithm").sum(...)',
    "s.cpu_seconds.groupby(s.status.compute()).count()",
    's.window_E2.weighted(s.seeds_done).sum("p")',
    "s.E2.rolling(time=2).sum()",
    "s.E2.coarsen(time=1).sum()",
    's.E2.drop_vars("status").coarsen(seed=2).sum()',
    "s.E2.interp(time=0.05)",
    's.expand_dims(sweep=["a"]).transpose(..., "sweep")',
    's.chunk("auto")',
    's[["status", "cpu_seconds"]].to_dataframe().to_xarray()',
    's.window_E2.sum(set(s.window_E2.dims) - {"algorithm"}).to_dataset("algorithm")',
    "xr.Dataset.from_dict(s.to_dict())",
    "pickle.loads(pickle.dumps(s))",
]


class Forced(rbmsweep.Model):
    K: int = 6
    K1: int = 1
    force: str = "weak"

    def mean_drift(self, u, t):
        return {"weak": 1, "très fort": 5}[self.force] - u

    def mean_noise(self, t):
        return 0.1

    def feedback(self, k, v):
        return 0.1 * v

    def growth(self, k, u):
        return -1.0 * k

    def mode_noise(self, k):
        return 1.0


@pytest.fixture(scope="module")
def out(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("everyday")
    table = {"model": Forced, "parameters": {}, "vary": {"force": ["weak", "très fort"]}}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rbmsweep.run(tiny({"tau": 0.1}, label="own", **table), out, client=client)
    return out


@pytest.fixture(scope="module", params=["open_zarr", "open_datatree", "Results", "format 1"])
def summary(request, out, tmp_path_factory):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if request.param == "open_zarr":
            found = xr.open_zarr(out / "summary.zarr", group="own")
        elif request.param == "open_datatree":
            found = xr.open_datatree(out / "summary.zarr")["own"].to_dataset()
        elif request.param == "Results":
            found = rbmsweep.open_results(out)["own"]
        else:
            with tarfile.open(ROOT / "data/format-1.tar.gz") as archive:
                archive.extractall(folder := tmp_path_factory.mktemp("old"), filter="data")
            found = rbmsweep.open_results(folder / "out")["conceptual"]
    assert not [name for name in found.variables if found[name].dtype.kind == "T"]
    return found[["status", "reference_status", "cpu_seconds", "seeds_done", "E2", "window_E2"]]


def test_operations(summary):
    failures = {}
    for operation in OPERATIONS:
        try:
            eval(operation, {"s": summary, "xr": xr, "pickle": pickle}).compute()
        except Exception as error:
            failures[operation] = repr(error)[:200]
    assert not failures


@pytest.fixture(scope="module")
def plainest(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("plainest")
    sweep = {"p": [3, 4], "N1": 20, "seed": [0, 1]}
    config = rbmsweep.Config(
        sweep=sweep, models={"conceptual": {"T": 1}}, report={"figures": False}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rbmsweep.run(config, out, client=client)
        rbmsweep.forecast(config, out, accuracy=0.2, client=client)
    return out


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("door", ["open_zarr", "open_results", "format 2"])
def test_a_whole_summary_without_vary_is_reduced(plainest, door, tmp_path):
    if door == "open_zarr":
        summary = xr.open_zarr(plainest / "summary.zarr", group="conceptual")
    elif door == "open_results":
        summary = rbmsweep.open_results(plainest)["conceptual"]
    else:
        with tarfile.open(ROOT / "data/format-2.tar.gz") as archive:
            archive.extractall(tmp_path, filter="data")
        summary = rbmsweep.open_results(tmp_path / "out")["solvable"]
    assert summary.reference_status == "done"
    first, second = summary.E2.transpose("seed", ...).values
    np.testing.assert_allclose(summary.mean("seed").E2, (first + second) / 2)
    np.testing.assert_allclose(summary.std("seed").E2, abs(first - second) / 2, atol=1e-12)
    medians = summary.quantile(0.5, "seed", skipna=False)
    np.testing.assert_allclose(medians.E2, (first + second) / 2)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_whole_forecast_is_reduced(plainest):
    forecast = xr.open_zarr(plainest / "forecast.zarr", group="conceptual").load()
    assert forecast.status == "met"
    for name in "mean", "std", "median", "sum", "max":
        reduced = getattr(forecast, name)("time")
        xr.testing.assert_equal(reduced.moments, getattr(forecast.moments, name)("time"))
    assert (forecast * 2).cpu_seconds == 2 * forecast.cpu_seconds
    assert "time" not in forecast.drop_dims("quantile").quantile(0.5, "time").dims


def test_text_keeps_its_values(out):
    summary = xr.open_zarr(out / "summary.zarr", group="own")
    assert set(summary.status.values.ravel()) == {"done"}
    means = summary.reference_window_moments.sel(statistic="mean", state="u")
    assert means.idxmax("force").values == "très fort"
    assert summary.reindex(p=[2, 3]).status.sel(p=3).isnull().all()


def test_a_stored_run_opens_with_plain_xarray(out):
    run = xr.open_zarr(next(out.glob("runs/*/mc-*")))
    assert run.state.values.tolist() == ["u", "v1"]
    assert set(run.samples.idxmax("state").values.ravel()) == {"u", "v1"}
    assert np.isnan(run.reindex(state=["u", "other"]).samples[..., 1]).all()
