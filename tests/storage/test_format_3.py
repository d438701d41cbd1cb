"""A sweep and a forecast of format 3 must open, whole, in every later release."""

import shutil
import tarfile

import numpy as np
import pytest
import xarray as xr

import rbmsweep
from support.sweeps import ROOT, runs_in

POINT = {"algorithm": "mc", "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def out(tmp_path):
    with tarfile.open(ROOT / "data/format-3.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "out"


def test_it_opens(out):
    results = rbmsweep.open_results(out)
    assert list(results) == list(results.forecasts) == ["ring", "waves", "decay"]
    for model in results:
        samples = results.samples(model, **POINT).samples.astype(float)
        variances = results[model].moments.sel(POINT).sel(statistic="variance").squeeze()
        np.testing.assert_allclose(samples.var("member"), variances, rtol=1e-5, equal_nan=False)
        assert results.forecasts[model].moments.sel(statistic="mean").notnull().all()
    assert list(results["ring"].time) == [1, 1.4, 1.8]
    assert (results.forecasts["ring"].step_error.sel(time=1.8) > 0).all()
    heights = rbmsweep.field(results.samples("waves", **POINT).samples, "height")
    assert heights.shape == (3, 24, 2, 4)

    storm = results.forecasts["decay"].sel(state="storm", event="storm", statistic="mean", time=0.4)
    assert abs(storm.moments - 1e-6) < 3 * storm.moments_stderr < 1e-6
    assert storm.exceedance[-1] == pytest.approx(storm.moments)


@pytest.mark.slow
@pytest.mark.parametrize("keeps_work", [True, False])
def test_its_work_is_reused_and_is_what_this_scheme_gives(out, client, keeps_work):
    def work():
        return runs_in(out) | {file: file.stat().st_mtime_ns for file in out.glob("sums/*/*/*")}

    stores = "summary.zarr", "forecast.zarr"
    stored = [xr.open_datatree(out / name).load() for name in stores]
    before = work()
    for folder in [out / name for name in stores] if keeps_work else [out]:
        shutil.rmtree(folder)
    config = out.parent / "sweep.toml"
    made = rbmsweep.run(config, out, client=client), rbmsweep.forecast(config, out, client=client)
    assert work() == before if keeps_work else work().keys() == before.keys()
    for old, new in zip(stored, made, strict=True):
        for model, dataset in new.items():
            np.testing.assert_allclose(dataset.moments, old[model].moments, rtol=1e-4, atol=1e-7)
