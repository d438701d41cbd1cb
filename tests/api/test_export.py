"""netCDF files and the CSV table hold all that the results do."""

import csv
import json
import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import rbmsweep
from rbmsweep import InputError
from rbmsweep._cli.commands import app
from rbmsweep._sweep.stores.error_table import write_error_table
from support.sweeps import ROOT, tiny

ENGINES = "scipy", "h5netcdf", "netcdf4"


@pytest.fixture(scope="module")
def new(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("export")
    config = tiny({"p": [2, 5, 12], "seed": [0, 2**40]}, vary={"K": [14, 16]}, bins=4, joint_bins=2)
    with pytest.warns(UserWarning, match="left out|Left out"):
        rbmsweep.run(config, out, client=client)
    return out


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    with tarfile.open(ROOT / "data/format-1.tar.gz") as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("old"), filter="data")
    return folder / "out"


@pytest.fixture(params=["new", "old"])
def out(request):
    return request.getfixturevalue(request.param)


def export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)], catch_exceptions=False)


def assert_holds(written, original):
    assert set(written.variables) == set(original.variables)
    for name, variable in original.variables.items():
        expected = variable.values.astype(object) if variable.dtype.kind == "T" else variable.values
        np.testing.assert_array_equal(written[name].values, expected)
        assert (written[name].dims, written[name].attrs) == (variable.dims, variable.attrs)
    assert written.attrs.keys() == original.attrs.keys()
    for key, value in original.attrs.items():
        found = written.attrs[key]
        is_json = isinstance(found, str) and not isinstance(value, str)
        assert (json.loads(found) if is_json else np.asarray(found).tolist()) == value


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_a_summary_and_a_stored_run_lose_nothing(out, tmp_path, engine):
    results = rbmsweep.open_results(out)
    varied = {key: results["conceptual"][key].values[-1] for key in results["conceptual"].vary}
    for data in (
        xr.open_zarr(out / "summary.zarr", group="conceptual"),
        results.samples("conceptual", algorithm="reference", **varied),
    ):
        rbmsweep.to_netcdf(data, tmp_path / "a.nc", engine=engine)
        assert isinstance(data.attrs["parameters"], dict)
        assert_holds(xr.load_dataset(tmp_path / "a.nc", engine=engine), data)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_simulated_run_and_odd_attributes_lose_nothing(tmp_path, engine):
    run = rbmsweep.simulate("conceptual", N1=4, T=0.1, seed=2**62 + 1)
    run.attrs |= {"none": None, "flag": True, "one": [1.5], "empty": [], "texts": ["é", "b"]}
    rbmsweep.to_netcdf(run, tmp_path / "a.nc", engine=engine)
    assert_holds(xr.load_dataset(tmp_path / "a.nc", engine=engine), run)
    rbmsweep.to_netcdf(run.samples, tmp_path / "a.nc", engine=engine)
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "a.nc", engine=engine), run.samples)


@pytest.mark.parametrize("writer", ["h5netcdf", "command"])
def test_a_tree_loses_nothing(out, tmp_path, writer):
    tree = xr.open_datatree(out / "summary.zarr")
    if writer == "command":
        export(out, tmp_path / "a.nc")
    else:
        rbmsweep.to_netcdf(tree, tmp_path / "a.nc", engine=writer)
    with xr.open_datatree(tmp_path / "a.nc") as written:
        assert set(written.groups) == set(tree.groups)
        for group in tree.groups:
            assert_holds(written[group].to_dataset(), tree[group].to_dataset())


def test_what_cannot_be_written_is_refused_and_spoils_no_file(new, tmp_path):
    (file := tmp_path / "a.nc").write_text("mine")
    results, huge = rbmsweep.open_results(new), xr.Dataset(coords={"seed": [2**62 + 1]})
    for data, path, message in (
        (results, file, "groups of netCDF-4"),
        (huge, file, "cannot hold the values of seed"),
        (xr.Dataset(coords={"γ": [1]}), file, "cannot hold the name γ"),
        ({}, file, "not dict"),
        (results, tmp_path, "is not a file"),
        (results, tmp_path / "absent/a.nc", "cannot write to"),
    ):
        with pytest.raises(InputError, match=message):
            rbmsweep.to_netcdf(data, path, engine="scipy")
    with pytest.raises(InputError, match="must end in"):
        export(new, tmp_path / "a.xlsx")
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(file, "mine")]


def test_the_table_has_the_summarys_numbers(new, tmp_path):
    export(new, tmp_path / "errors.csv")
    table = pd.read_csv(tmp_path / "errors.csv")
    summary = rbmsweep.open_results(new)["conceptual"]
    assert list(table.columns[:7]) == ["model", "K", "algorithm", "p", "N1", "tau", "state"]
    # mc once for each K, and p = 12 only at K = 16.
    assert len(table) == (2 + 5 * 2) * summary.sizes["state"]
    assert table[table.algorithm == "mc"][["p", "tau"]].isna().all(axis=None)
    labels = {"K": 16, "algorithm": "rbm", "p": 5, "N1": 30, "tau": 0.3, "state": "v1"}
    row, point = table.set_index(list(labels)).loc[tuple(labels.values())], summary.sel(labels)
    assert row.window_bias_low == pytest.approx(point.window_bias_low.item(), rel=1e-12)
    assert row.window_E2 == pytest.approx(point.window_E2.values.mean())
    assert row.window_E2_stderr == pytest.approx(point.window_E2.values.std(ddof=1) / 2**0.5)
    assert row.cpu_seconds == pytest.approx(point.cpu_seconds.values.mean())


def test_the_table_of_format_1_has_all_models_and_its_failures(old, tmp_path):
    export(old, tmp_path / "errors.csv")
    table = pd.read_csv(tmp_path / "errors.csv")
    assert set(table.model) == {"conceptual", "topographic"}
    assert (table.alpha.isna() == (table.model == "topographic")).all()
    assert (table.window_E2.isna() == (table.alpha == -1e6)).all()


def test_labels_stay_text_in_a_spreadsheet(new, tmp_path):
    converted = ["=1+1", "+a", "-a", "@a", "\t=a", " =a", "007", "1e3", "3/4", "TRUE", "Mar1", "'a"]
    kept = ["marginal", "très fort", 'a;"b",c']
    summary = rbmsweep.open_results(new)["conceptual"].sel(K=16, drop=True).isel(state=[0])
    summary = summary.expand_dims(kind=converted + kept).assign_attrs(vary=["kind"])
    write_error_table({"=model": summary}, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))
    assert {row["kind"] for row in rows} == {*kept, *(f"'{text}" for text in converted)}
    assert {row["model"] for row in rows} == {"'=model"}
    assert all(isinstance(row["window_bias"], float) for row in rows)
