"""A sweep and a forecast of format 2 must open, whole, in every later release."""

import shutil
import tarfile

import numpy as np
import pytest
import xarray as xr

import rbmsweep
from support.sweeps import ROOT, runs_in

POINT = {"algorithm": "rbm", "p": 4, "tau": 0.2, "dt": 0.2, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore:solvable.*model.s own dt")


@pytest.fixture
def out(tmp_path):
    with tarfile.open(ROOT / "data/format-2.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "out"


def test_it_opens(out):
    results = rbmsweep.open_results(out)
    assert list(results) == ["conceptual", "solvable", "burgers"]
    for model in results:
        samples = results.samples(model, **POINT).samples.astype(float)
        variances = results[model].moments.sel(POINT).sel(statistic="variance", N1=24)
        np.testing.assert_allclose(samples.var("member"), variances, rtol=1e-5, equal_nan=False)
        assert results.recommend(model).verdict[0] == "meets"
        forecast = xr.open_zarr(out / "forecast.zarr", group=model)
        assert forecast.moments.sel(statistic="mean").notnull().all()
    assert results.samples("solvable", **POINT).samples.dtype == np.float64


@pytest.mark.parametrize("keeps_runs", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_its_runs_are_reused_and_are_what_this_scheme_gives(out, client, keeps_runs):
    stored, before = xr.open_datatree(out / "summary.zarr").load(), runs_in(out)
    shutil.rmtree(out / "summary.zarr" if keeps_runs else out)
    results = rbmsweep.run(out.parent / "sweep.toml", out, client=client)
    assert runs_in(out) == before if keeps_runs else runs_in(out).keys() == before.keys()
    for model, summary in results.items():
        names = ["moments", "moment_bias", "reference_moments"]
        old = stored[model].to_dataset()[names]
        xr.testing.assert_allclose(
            summary[names].reset_coords(drop=True), old, rtol=1e-4, atol=1e-6
        )


@pytest.mark.filterwarnings("ignore:solvable. The given step")
def test_its_forecast_is_rebuilt_from_its_sums(out, client):
    def sums():
        return {file: file.stat().st_mtime_ns for file in out.glob("sums/*/*/*")}

    stored, before = xr.open_datatree(out / "forecast.zarr").load(), sums()
    shutil.rmtree(out / "forecast.zarr")
    for model, found in rbmsweep.forecast(out.parent / "sweep.toml", out, client=client).items():
        xr.testing.assert_allclose(found.moments.variable, stored[model].moments.variable)
    assert before
    assert before.items() <= sums().items()
    assert all(file.parent.name.startswith("check-") for file in sums().keys() - before.keys())
