import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rbmsweep
from rbmsweep import Config, InputError
from rbmsweep._config import limits
from rbmsweep._config.resolve import resolve
from rbmsweep._plots.config_text import config_text
from support.sweeps import tiny

VALUES = np.array([[1.5, -0.25], [0.1, 2e-3], [-3.0, 1.234]])
ARRAY = xr.DataArray(VALUES, {"state": ["u", "v7"]}, ("member", "state"))
CLEAN = "u,v7\n1.5,-0.25\n0.1,2e-3\n-3,1.234\n"


def resolved(start, **table):
    sweep, systems = resolve(tiny(start=start, **table))
    [[system]] = systems.values()
    return sweep.studies[0].models[0].digest, system.start


def file_of(folder, text, name="members.csv"):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / name


def assert_is_the_ensemble(given):
    digest, start = resolved(given)
    assert start.states == ("u", "v7")
    np.testing.assert_array_equal(start.ensemble, VALUES)
    assert digest == resolved(ARRAY)[0] != resolved(ARRAY + 1e-13)[0]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ",").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").upper().encode("utf-8-sig"),
        "Start of u, v7 at 12°\n\n".encode("cp1252") + CLEAN.replace("\n", "\n,\n\n").encode(),
        "sep=;\nv7 ; u;\n−0,25;1,5;\n0,002;0,1;\n1,234;-3;",
        'u,v7\n"1,5","-0,25"\n"0,1","0,002"\n-3,"1,234"',
        "# u v7\n1.5  -0.25\n 0.1 2e-3\n-3 1.234 \n",
        ARRAY.to_pandas().to_csv(),
        pd.DataFrame(VALUES, columns=["u", "v7"]).to_csv(),
        pd.DataFrame(VALUES, columns=["u", "v7"]).reset_index(names="Unnamed: 0").to_csv(),
    ],
    ids=range(11),
)
def test_a_csv_as_people_save_it(tmp_path, text):
    assert_is_the_ensemble(file_of(tmp_path, text))


def test_one_column_with_decimal_commas(tmp_path):
    assert resolved(file_of(tmp_path, "u\n0,5\n-2\n"))[1].ensemble.tolist() == [[0.5], [-2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\nu,vv7\n1,2", "row 2, column 2: unknown state 'vv7'"),
        ("u,v15\n1,2", "unknown state 'v15'.*K = 14"),
        ("x,y\n1,2", "row 1, column 1: unknown state 'x'"),
        ("u,v7\n1,2\n\n3,\n", r"row 4, column 2 \(v7\): it is empty"),
        ("u,v7\n1,2\n3\n", r"row 3, column 2 \(v7\): it is empty"),
        ('u\n1\n""\n2\n', r"row 3, column 1 \(u\): it is empty"),
        ("u;v7\nNaN;2", r"row 2, column 1 \(u\): 'NaN' is not a finite number"),
        ("u,v7\n1,5,2,5", "row 2, column 3.*decimal commas"),
        ("u;v7\n1.234;2,5", "one decimal mark"),
        ("u\tv7\n1,234\t2", "may be thousands"),
        (",u\n0,1\n1,2\nTotal,3", "row 4, column 1: 'Total'"),
        (",v7\n0.5,1", "does not number a member"),
        ("u,U\n1,2", "u is given twice"),
        ("1,2\n3,4", "no header"),
        ("u,v7\n", "no member"),
        ("", "empty"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"CDF\x01 and nothing else", "xarray cannot read it"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"start: .*members.csv: .*{message}"):
        resolved(file_of(tmp_path, text))


@pytest.mark.parametrize(("limit", "size"), [("START_VALUES", 5), ("START_BYTES", 20)])
def test_the_size_limits(tmp_path, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=f"over the limit of {size}"):
        resolved(file_of(tmp_path, CLEAN))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*Zarr")
def test_arrays_and_their_files(tmp_path):
    ARRAY.to_netcdf(tmp_path / "a.nc", engine="scipy")
    ARRAY.to_dataset(name="analysis").to_zarr(tmp_path / "a.zarr")
    turned = ARRAY.isel(state=[1, 0]).rename(member="number").T.expand_dims("time")
    for given in tmp_path / "a.nc", tmp_path / "a.zarr", turned, ARRAY.to_dataset("state"):
        assert_is_the_ensemble(given)
    assert_is_the_ensemble(ARRAY.to_pandas())


def test_a_path_is_relative_to_the_config(tmp_path):
    file_of(tmp_path, CLEAN)
    config = file_of(tmp_path, '[models.conceptual]\nstart = "members.csv"', "a.toml")
    sweep, _ = resolve(Config.load(config))
    assert 'start = "members.csv"' in config_text(sweep)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"w": 1}, "start.w: unknown state"),
        ({"v1_re": 1}, "unknown state 'v1_re'. Did you mean 'v1'"),
        ({"u": {"mean": 1}}, "needs both mean and std"),
        ({"u": {"mean": 1, "stdev": 1}}, "Did you mean 'std'"),
        ({"u": {"mean": 1, "std": -1}}, "0 or more"),
        ({"u": [1, 2]}, "must be a number"),
        ({"u": 1, "U": 2}, "given twice"),
        (1.2, "must be a table"),
        ("absent.csv", "No such file"),
        (ARRAY.expand_dims(time=2), r"\.isel\(time=-1\)"),
        (ARRAY.where(ARRAY != 0.1), "member 1 has nan for u"),
        (ARRAY.assign_coords(state=["u", "w"]), "unknown state 'w'"),
        (ARRAY.drop_vars("state"), "needs labels"),
        (xr.Dataset({"a": ARRAY, "b": ARRAY}), "one variable"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        resolved(start)


def test_a_table_and_observables_come_back_from_the_report():
    start = {"u": 1.2, "v1": {"mean": "1-2i", "std": 2**0.5}, "V9_IM": {"mean": 0, "std": 0.5}}
    gaussians = resolved(start, label="topographic")[1].gaussians
    assert gaussians == {"U": (1.2, 0), "v1_re": (1, 1), "v1_im": (-2, 1), "v9_im": (0, 0.5)}
    sweep, _ = resolve(tiny(label="topographic", start=start, observables={"a gale": "U > 1"}))
    assert resolve(Config(**tomllib.loads(config_text(sweep))))[0].studies == sweep.studies


@pytest.mark.filterwarnings("ignore:.*the start is from an earlier run")
def test_a_run_goes_on_from_one_time_of_an_earlier_one():
    options = {"T": 1, "N1": 40, "parameters": {"K": 14}}
    observables = {"storm": "u > 1", "energy": "total(v**2)"}
    earlier = rbmsweep.simulate("conceptual", start={"u": 1.5}, observables=observables, **options)
    assert (earlier.samples.sel(time=0, state=["u", "storm"]) == [1.5, 1]).all()
    later = rbmsweep.simulate("conceptual", start=earlier.isel(time=-1), **options)
    rows = {tuple(row[:5]) for row in earlier.samples.values[-1]}
    drawn = {tuple(row) for row in later.samples.values[0]}
    assert len(drawn) > 15
    assert drawn <= rows
