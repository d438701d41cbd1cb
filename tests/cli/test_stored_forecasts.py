"""`status`, `plot`, `export` and `open_results` on a forecast: done, stopped or with a sweep."""

import re
import shutil
import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import rbmsweep
from rbmsweep._cli.commands import app
from rbmsweep._plots.report import config_in
from support.forecasts import Linear, blocks_in, linear
from support.sweeps import ROOT, call


def printed(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.output


def config_shown(out):
    return config_in((out / "forecast.html").read_bytes())


@pytest.fixture(scope="module")
def original(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("finished")
    return out, rbmsweep.forecast(linear(), out, 0.004, client=client)["linear"]


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "out")


@pytest.fixture
def both(tmp_path):
    with tarfile.open(ROOT / "data/format-2.tar.gz") as archive:
        archive.extractall(tmp_path / "stored", filter="data")
    return tmp_path / "stored/out"


def stop(out):
    """Leave it as a kill would have, with the first half of its files."""
    shutil.rmtree(out / "forecast.zarr")
    written = blocks_in(out)
    for name in sorted(written, key=written.get)[len(written) // 2 :]:
        (out / name).unlink()


def test_it_opens_and_exports_with_its_numbers(out, original, tmp_path):
    forecast = original[1]
    results = rbmsweep.open_results(out)
    assert not list(results)
    xr.testing.assert_identical(results.forecasts["linear"], forecast)
    with pytest.raises(KeyError, match="forecasts"):
        results["linear"]
    assert printed("status", out) == "linear: forecast to an accuracy of 0.004: met\n"

    printed("export", out, tmp_path / "a.nc")
    rbmsweep.to_netcdf(results, tmp_path / "b.nc")
    for name in "a.nc", "b.nc":
        xr.testing.assert_equal(xr.load_dataset(tmp_path / name, group="linear"), forecast)
    printed("export", out, tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_array_equal(table["time"], forecast.time)
    u = forecast.sel(state="u")
    np.testing.assert_allclose(table["mean_stderr"], u.moments_stderr.sel(statistic="mean"))
    np.testing.assert_allclose(table["quantile_0.95"], u.quantiles.sel(quantile=0.95))


def test_plot_draws_it_again_and_samples_nothing(out, client):
    config, before = config_shown(out), blocks_in(out)
    (out / "forecast.html").unlink()
    assert "with 95% intervals" in printed("plot", out)
    assert "[models." in config
    assert config_shown(out) == config
    assert blocks_in(out) == before
    rbmsweep.forecast(linear(), out, 0.004, client=client)
    assert (out / "figures/forecast/fan_linear.png").exists()
    with pytest.raises(rbmsweep.InputError, match="--accuracy judges a sweep"):
        printed("plot", out, "--accuracy", 0.1)


def test_status_tells_how_far_a_stopped_forecast_has_come(out, tmp_path):
    stop(out)
    before = blocks_in(out)
    text = printed("status", out)
    assert "The forecast, to an accuracy of 0.004, is not finished" in text
    found = re.search(r"(\d+) blocks stored, which are about (\d+)%.* about ([\d.]+)", text)
    assert int(found[1]) == len(list(out.glob("sums/*/*/*")))
    # The error falls as the root of the work, if that is shared out well.
    assert 0.004 < float(found[3]) < 2 * 0.004 * (100 / int(found[2])) ** 0.5
    assert blocks_in(out) == before
    assert not rbmsweep.open_results(out).forecasts
    for command in ["plot", out], ["export", out, tmp_path / "a.nc"]:
        with pytest.raises(rbmsweep.InputError, match="no finished forecast"):
            printed(*command)

    (out / ".rbmsweep/forecast-order.json").unlink()
    assert f"{found[1]} blocks stored" in printed("status", out)


def test_an_unfinished_forecast_leaves_the_one_before_it_to_be_used(out, client):
    config = config_shown(out)
    with pytest.raises(rbmsweep.InputError, match="days"):
        rbmsweep.forecast(linear(), out, 1e-8, client=client)
    text = printed("status", out)
    assert "accuracy of 0.004: met" in text
    assert "A later forecast, to an accuracy of 1e-08, is not finished" in text
    printed("plot", out)
    assert config_shown(out) == config


@pytest.mark.parametrize("name", ["linear/moments/c.0.0.0", "zarr.json"])
def test_a_forecast_that_lacks_a_file_is_refused(out, name):
    (out / "forecast.zarr" / name).unlink()
    with pytest.raises(rbmsweep.InputError, match="damaged"):
        rbmsweep.open_results(out).forecasts["linear"]


def test_beside_a_sweep_it_leaves_the_sweep_first(both, tmp_path):
    results = rbmsweep.open_results(both)
    assert set(results.forecasts) == set(results) == {"conceptual", "solvable", "burgers"}
    assert results.forecasts["conceptual"].mean("time").moments.notnull().any()
    text = printed("status", both)
    assert text.index("done, 0 missing") < text.index("burgers: forecast to an accuracy of 0.3")
    for flags, column in ([], "window_E2"), (["--forecast"], "kurtosis_stderr"):
        printed("export", both, tmp_path / "a.csv", *flags)
        assert column in pd.read_csv(tmp_path / "a.csv")

    (both / "forecast.zarr/zarr.json").unlink()
    assert "is damaged" in printed("status", both)
    assert rbmsweep.open_results(both)["burgers"].moments.notnull().any()


@pytest.mark.slow
def test_the_command_draws_both_of_format_2(both):
    config = config_shown(both)
    assert call("plot", both).returncode == 0
    assert (both / "figures/verdict.png").exists()
    assert len(list(both.glob("figures/forecast/fan_*.png"))) == 3
    assert config_shown(both) == config


def test_variants_and_awkward_labels(tmp_path, client):
    table = {"model": Linear, "T": 0.2, "dt": 0.1, "vary": {"scale": [1, 2]}}
    config = rbmsweep.Config(models={"z b": table, "Z+b": table}, report={"figures": False})
    rbmsweep.forecast(config, out := tmp_path / "out", 0.2, client=client)
    assert list(rbmsweep.open_results(out).forecasts) == ["z b", "Z+b"]
    assert "z b: forecast to an accuracy of 0.2: 2 met, 0 partial" in printed("status", out)
    printed("export", out, tmp_path / "a.csv")
    assert list(pd.read_csv(tmp_path / "a.csv"))[:5] == ["model", "scale", "time", "state", "mean"]
    printed("plot", out)
    drawn = {path.name for path in out.glob("figures/forecast/fan*.png")}
    assert drawn == {"fan_z_b.png", "fan_Z_b-1.png"}
