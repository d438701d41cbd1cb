"""Sweeps and forecasts of fields put each statistic under its own label, whatever the size."""

import pickle

import numpy as np
import pytest
import xarray as xr

import rbmsweep
from rbmsweep._config.manifest import from_manifest, to_manifest
from rbmsweep._forecast.config import resolve_forecast
from rbmsweep._sweep.config import resolve_sweep
from support.field_models import Mixed, Sheet

LARGE = {"rows": 20, "columns": 30}
TABLE = {"model": Sheet, "T": 0.4, "dt": 0.1, "save_every": 0.2, "observables": {"top": "max(z)"}}
VARY = {"rows": [2, 20], "columns": [30, 3]}


def config_of(sweep=(), report=(), **table):
    report = {"figures": False} | dict(report)
    return rbmsweep.Config(sweep=dict(sweep), models={"sheet": TABLE | table}, report=report)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    config = config_of({"N1": 50, "dt": [0.1, 0.2]}, {"states": "z"}, N=200, vary=VARY)
    return rbmsweep.run(config, tmp_path_factory.mktemp("sheet"))


def test_each_size_of_a_field_lies_under_its_own_labels(swept):
    for rows, columns in (2, 30), (20, 3), (2, 3), (20, 30):
        own = swept["sheet"].sel(rows=rows, columns=columns)
        samples = swept.samples(rows=rows, columns=columns, algorithm="reference")["samples"]
        expected = samples.mean("member").reindex(state=own["state"])
        np.testing.assert_allclose(own["reference_moments"].sel(statistic="mean"), expected)
        bias = rbmsweep.field(own["window_bias"].sel(dt=0.2).squeeze(), "z")
        assert int(bias.count()) == int(bias[:rows, :columns].count()) == rows * columns


def test_a_large_field_has_distributions_for_some_entries(swept):
    own = swept["sheet"].sel(LARGE)
    has_pdf = own["reference_window_pdf"].notnull().all("bin")
    assert int(has_pdf.sum()) == 64 + 5 + 1
    assert has_pdf.sel(state=["z[0,0]", "z[19,29]", "top"]).all()
    assert (own["window_wasserstein"].notnull() == has_pdf).all()
    width = own["window_bin_edges"].diff("edge").mean("edge")
    mean = (own["reference_window_pdf"] * own["window_bin_centers"]).sum("bin") * width
    error = abs(mean - own["reference_window_moments"].sel(statistic="mean"))
    assert (error < width / 2)[has_pdf.values].all()
    assert int(swept["sheet"]["reference_window_pdf"].sel(rows=20, columns=3)[:, 0].count()) == 61


def test_states_are_named_by_field_or_by_label(swept):
    assert swept.recommend(**LARGE)["state"].dropna().str.startswith("z[").all()
    assert set(swept.recommend(states="z[-1, 2]", **LARGE)["state"].dropna()) == {"z[19,2]"}
    with pytest.raises(rbmsweep.InputError, match=r"has the shape \(20, 30\)"):
        swept.recommend(states="z[20,0]", **LARGE)
    checked, _ = resolve_sweep(config_of(report={"states": ["w[1]", "a"]}, model=Mixed))
    assert checked.goal(checked.studies[0]).states == ("w[1]_re", "w[1]_im", "a_re", "a_im")


def test_export_keeps_the_labels(swept, tmp_path):
    rbmsweep.to_netcdf(swept, tmp_path / "summary.nc")
    with xr.open_dataset(tmp_path / "summary.nc", group="sheet") as exported:
        found = rbmsweep.field(exported["reference_moments"], "z").values
    np.testing.assert_array_equal(found, rbmsweep.field(swept["sheet"]["reference_moments"], "z"))


def test_a_forecast_of_fields_of_several_sizes(tmp_path):
    config = config_of(vary={"rows": [20, 2]}, parameters={"columns": 30})
    forecast = rbmsweep.forecast(config, tmp_path, accuracy=0.2)
    for rows in 2, 20:
        own = forecast["sheet"].sel(rows=rows).isel(time=-1)
        centre = Sheet(rows=rows, columns=30).centre
        for name, where in ("moments", {"statistic": "mean"}), ("quantiles", {"quantile": 0.5}):
            found = rbmsweep.field(own[name].sel(where), "z")[:rows]
            stderr = rbmsweep.field(own[f"{name}_stderr"].sel(where), "z")[:rows]
            assert int(found.count()) == (69 if (name, rows) == ("quantiles", 20) else centre.size)
            assert (abs(found - centre) / stderr).max() < 5
        has_median = own["quantiles"].sel(quantile=0.5).notnull()
        assert (own["window_pdf"].notnull().all("bin") == has_median).all()
        assert own["moments"].sel(statistic="mean", state="top") > centre.max()


def test_tasks_and_manifests_do_not_carry_the_labels():
    checked, _ = resolve_sweep(config_of(parameters={"rows": 64, "columns": 64}))
    [study] = checked.studies
    assert study.N == 1000
    assert len(pickle.dumps(study)) < 3000
    assert len(str(to_manifest(checked))) < 3000
    assert pickle.loads(pickle.dumps(study)) == study
    assert from_manifest(to_manifest(checked)) == checked


def test_what_would_not_fit_is_refused():
    large = {"parameters": {"rows": 256, "columns": 256}, "save_every": 0.2}
    with pytest.raises(rbmsweep.InputError, match=r"saved times × states.*mean_outputs"):
        resolve_sweep(config_of(T=30, **large))
    with pytest.raises(rbmsweep.InputError, match="memory that a worker needs"):
        resolve_sweep(config_of({"dt": [0.1, 0.2]}, T=5.6, **large))
    with pytest.raises(rbmsweep.InputError, match=r"saved times × states.*mean_outputs"):
        resolve_forecast(config_of(T=5, **large), None)
    with pytest.raises(rbmsweep.InputError, match="the limit is 262,144"):
        rbmsweep.Ensemble(Sheet, parameters={"rows": 513, "columns": 512})
    with pytest.raises(rbmsweep.InputError, match="of memory"):
        rbmsweep.Ensemble(Sheet, 10**8, parameters={"rows": 64, "columns": 64})
