"""`rbmsweep.forecast`: what it returns and stores, and what a second call repeats."""

import json
import logging
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import rbmsweep
from rbmsweep import Config, DivergenceError, InputError
from rbmsweep._forecast.progress import Prospect
from rbmsweep._forecast.stores.forecast_format import VARIABLES
from support.forecasts import Cliff, assert_same_numbers, blocks_in, linear, stored_forecast
from support.sweeps import ROOT, runs_in, tiny

EVENT = {"observables": {"high": "u > 0.8"}}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    out = tmp_path_factory.mktemp("fresh")
    return rbmsweep.forecast(linear(**EVENT), out, 0.01, workers=1)["linear"], out


def test_the_dataset_is_stored_and_fits_netcdf(fresh, tmp_path):
    forecast, out = fresh
    assert forecast.moments.dims == ("statistic", "time", "state")
    assert (forecast.status, forecast.attrs["rbmsweep_format"]) == ("met", 3)
    assert (forecast.level_modes[-1], forecast.level_dt[-1]) == (32, 0.01)
    assert forecast.cpu_seconds > forecast.level_cpu_seconds.sum() > 0
    assert (forecast.quantiles.diff("quantile") >= 0).all()
    assert set(forecast.quantiles.sel(state="high").values.ravel()) == {0, 1}
    for prefix in "", "window_":
        pdf, edges = forecast[f"{prefix}pdf"].values, forecast[f"{prefix}bin_edges"].values
        assert pdf.min() >= 0
        np.testing.assert_allclose((pdf * np.diff(edges)).sum(axis=-1), 1)
    xr.testing.assert_identical(stored_forecast(out, "linear"), forecast)
    assert "linear" in xr.open_datatree(out / "forecast.zarr", engine="zarr")
    forecast.to_netcdf(tmp_path / "plain.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "plain.nc"), forecast)


def test_the_manual_names_every_variable_and_its_config_is_valid(tmp_path):
    page = (ROOT / "docs/forecast.md").read_text("utf-8")
    assert all(f"`{name}`" in page for name in VARIABLES)
    (tmp_path / "storm.toml").write_text(re.findall("(?s)```toml\n(.*?)```", page)[0])
    assert Config.load(tmp_path / "storm.toml").models


def test_a_tighter_accuracy_adds_blocks_and_gives_the_fresh_numbers(fresh, tmp_path, client):
    loose = rbmsweep.forecast(linear(**EVENT), tmp_path, 0.015, client=client)["linear"]
    kept, before = loose.copy(deep=True), blocks_in(tmp_path)
    tight = rbmsweep.forecast(linear(**EVENT), tmp_path, 0.01, client=client)["linear"]
    assert before.items() < blocks_in(tmp_path).items()
    assert blocks_in(tmp_path).keys() == blocks_in(fresh[1]).keys()
    assert_same_numbers(tight, fresh[0])
    xr.testing.assert_identical(loose, kept)


def test_a_second_call_repeats_only_what_is_damaged(fresh, client, caplog):
    forecast, out = fresh
    before, report = blocks_in(out), (out / "forecast.html").stat().st_mtime_ns
    with caplog.at_level(logging.INFO, "rbmsweep"):
        again = rbmsweep.forecast(linear({"accuracy": 0.01}, **EVENT), out)["linear"]
    assert caplog.messages == ["The forecast was already done."]
    assert (out / "forecast.html").stat().st_mtime_ns == report
    xr.testing.assert_identical(again, forecast)

    damaged = max(before)
    (out / damaged).write_bytes((out / damaged).read_bytes()[:-9])
    other = rbmsweep.forecast(linear(bins=7, snapshots=1, **EVENT), out, 0.01, client=client)
    assert other["linear"].pdf.shape == (1, 2, 7)
    assert [name for name, _ in blocks_in(out).items() - before.items()] == [damaged]
    xr.testing.assert_equal(other["linear"].moments, forecast.moments)

    wider = rbmsweep.forecast(linear({"states": "u"}, window=[1, 2], **EVENT), out, 0.01)["linear"]
    assert wider.achieved_accuracy.sel(state="u", time=[1, 1.5, 2]).max() <= 0.01


@pytest.mark.slow
def test_variants_lead_and_lack_what_they_do_not_have(tmp_path, client):
    config = linear({"figures": True}, vary={"K1": [0, 1], "scale": [1, 2]}, **EVENT)
    forecast = rbmsweep.forecast(config, tmp_path, 0.1, client=client)["linear"]
    assert forecast.moments.dims[:2] == forecast.cpu_seconds.dims == ("K1", "scale")
    mean = forecast.moments.sel(statistic="mean", time=2)
    assert np.isnan(mean.sel(state="v1").values).tolist() == [[True, True], [False, False]]
    assert (mean.sel(state="high").diff("scale") > 0.1).all()
    names = {path.name for path in (tmp_path / "figures/forecast").iterdir()}
    kinds = "fan", "pdfs", "log_pdfs"
    assert names == {f"{kind}_linear.{suffix}" for kind in kinds for suffix in ("png", "pdf")}
    assert (tmp_path / "forecast.html").read_text("utf-8").count("<img") == 3

    # Figures stay while they show the stored forecast, and go once it changes.
    without_figures = replace(config, report={"figures": False})
    rbmsweep.forecast(without_figures, tmp_path, 0.1, client=client)
    assert {path.name for path in (tmp_path / "figures/forecast").iterdir()} == names
    rbmsweep.forecast(without_figures, tmp_path, 0.09, client=client)
    assert not list((tmp_path / "figures/forecast").iterdir())


def test_a_full_model_that_diverges_is_never_averaged(tmp_path, client):
    table = {"model": Cliff, "T": 1, "dt": 0.01, "window": 1, "parameters": {"edge": 1}}
    with pytest.warns(UserWarning, match="stiffness = 1000.0: The full model diverged"):
        forecast = rbmsweep.forecast(
            linear(vary={"stiffness": [0, 1000]}, **table), tmp_path, 0.1, client=client
        )["linear"]
    assert forecast.status.values.tolist() == ["met", "failed"]
    assert forecast.moments.sel(stiffness=1000).isnull().all()
    with pytest.raises(DivergenceError, match="smaller dt"):
        rbmsweep.forecast(linear(vary={"stiffness": 1000}, **table), tmp_path, client=client)
    xr.testing.assert_identical(stored_forecast(tmp_path, "linear"), forecast)


def test_a_long_forecast_is_announced_and_an_absurd_one_refused(tmp_path):
    with pytest.raises(InputError, match=r"would take about [\d,]+ days.*u at t = 2"):
        rbmsweep.forecast(linear(), tmp_path, 1e-7, workers=1)
    before = blocks_in(tmp_path)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "This forecast")
        with pytest.raises(UserWarning, match=r"will take about [\d.]+ (hours|days) of CPU"):
            rbmsweep.forecast(linear(), tmp_path, 1.5e-5, workers=1)
    assert blocks_in(tmp_path) == before


def test_more_workers_start_if_the_pilot_finds_much_work(fresh, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("dask.system.CPU_COUNT", 3)
    monkeypatch.setattr(Prospect, "seconds", 10.0)
    with caplog.at_level(logging.INFO, "rbmsweep"):
        forecast = rbmsweep.forecast(linear(**EVENT), tmp_path, 0.01)["linear"]
    assert re.findall(r"Starting (\d) local", caplog.text) == ["1", "3"]
    assert_same_numbers(forecast, fresh[0])


def test_a_forecast_and_a_sweep_share_a_directory(tmp_path, client):
    def files():
        paths = (x for x in tmp_path.rglob("*") if x.is_file() and ".rbmsweep" not in x.parts)
        return {path: path.stat().st_mtime_ns for path in paths}

    config = tiny({"p": 2, "tau": 0.1, "seed": 0})
    drawn = replace(config, report={"states": "u"})
    rbmsweep.forecast(drawn, tmp_path, 0.2, client=client)
    of_forecast = files()
    rbmsweep.run(config, tmp_path, client=client)
    assert of_forecast.items() < files().items()
    of_sweep = files().items() - of_forecast.items()
    rbmsweep.forecast(config, tmp_path, 0.1, client=client)
    assert of_sweep < files().items()
    assert runs_in(tmp_path)


def test_foreign_and_newer_directories_are_refused(tmp_path, client):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(InputError, match="not rbmsweep's"):
        rbmsweep.forecast(linear(), tmp_path)
    rbmsweep.forecast(linear(), out := tmp_path / "out", 0.5, client=client)
    root = json.loads((out / "forecast.zarr/zarr.json").read_bytes())
    root["attributes"]["rbmsweep_format"] = 99
    (out / "forecast.zarr/zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match="upgrade rbmsweep"):
        rbmsweep.forecast(linear(), out)


class StandardNormal(rbmsweep.Model):
    K: int = 0

    def mean_start(self):
        return 0, 1

    def mean_drift(self, u):
        return -u

    def mean_noise(self):
        return 2**0.5


def test_the_positive_part_of_a_normal_has_nothing_below_0(tmp_path, client):
    table = {"model": StandardNormal, "T": 1, "observables": {"gain": "maximum(u, 0)"}}
    config = rbmsweep.Config(models={"normal": table}, report={"figures": False})
    gain = rbmsweep.forecast(config, tmp_path, client=client)["normal"].sel(state="gain")
    assert (gain.quantiles.sel(quantile=slice(0, 0.25)) == 0).all()
    assert (gain.bin_edges.isel(edge=0) == 0).all()
    assert (gain.window_bin_edges >= 0).all()
