"""Starts as other programs write them: each is read rightly, or refused for its true cause."""

import tracemalloc

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import rbmsweep
from rbmsweep import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*Zarr")

VALUES = np.array([[1.5, -0.25], [0.125, 2.0], [-3.0, 1.0]])
FRAME = pd.DataFrame(VALUES, columns=["x", "y"])
ARRAY = xr.DataArray(VALUES, {"state": ["x", "y"]}, ("member", "state"), name="analysis")


class Pair(rbmsweep.Model):
    mean_names = ("x", "y")
    K: int = 2

    def mean_start(self):
        return (0, 0), (0, 0)


def first_members(start):
    run = rbmsweep.simulate(Pair, algorithm="mc", T=0.02, N1=64, start=start)
    return np.unique(run.samples.sel(time=0, state=["x", "y"]), axis=0)


def assert_is_read(start, expected=VALUES):
    np.testing.assert_array_equal(first_members(start), np.unique(expected, axis=0))


def assert_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        first_members(start)


@pytest.fixture
def text_file(tmp_path):
    def write(text):
        (tmp_path / "members.csv").write_text(text)
        return tmp_path / "members.csv"

    return write


def netcdf_of_x(path, dtype, stored, file_format="NETCDF4", **attributes):
    """Four members, of which only those in `stored` are written."""
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        file.createDimension("member", 4)
        variable = file.createVariable("x", dtype, "member")
        variable[: len(stored)] = stored
        variable.setncatts(attributes)
    return path


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("dtype", "attributes"), [("f4", {}), ("f8", {}), ("i4", {}), ("i2", {"scale_factor": 0.01})]
)
def test_an_entry_that_was_never_written_is_no_member(tmp_path, file_format, dtype, attributes):
    path = netcdf_of_x(tmp_path / "a.nc", dtype, [1, 2, 3], file_format, **attributes)
    assert_is_refused(path, "member 3 has .* for x, which is netCDF's fill value")
    assert_is_refused(xr.load_dataset(path), "fill value")


@pytest.mark.parametrize(
    "attributes",
    [
        {"valid_range": np.int16([0, 10])},
        {"valid_min": np.int16(0)},
        {"valid_range": np.int16([0, 10]), "scale_factor": 0.001},
        {"valid_range": [0.0, 5.0], "scale_factor": 0.5},
        {"missing_value": np.int16(-999)},
    ],
)
def test_a_value_that_the_file_rules_out_is_no_member(tmp_path, attributes):
    path = netcdf_of_x(tmp_path / "a.nc", "i2", [0, 10, -999, 3], **attributes)
    for start in path, xr.load_dataset(path), xr.load_dataset(path, decode_cf=False):
        assert_is_refused(start, "member 2 has .* for x")
    valid = netcdf_of_x(tmp_path / "b.nc", "i2", [0, 10, 10, 0], **attributes)
    highest = np.float32(10 * attributes.get("scale_factor", 1))
    assert_is_read(valid, [[0, 0], [highest, 0]])


def test_valid_range_of_one_variable_for_all_states():
    assert_is_refused(
        ARRAY.assign_attrs(valid_range=[-3, 1.5]), "member 1 has 2 for y.*valid_range"
    )
    assert_is_read(ARRAY.assign_attrs(valid_range=[-3, 2]))


def test_a_classic_file_that_is_cut_short(tmp_path):
    path = netcdf_of_x(tmp_path / "a.nc", "f8", [1, 2, 3, 4], "NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-8])
    assert_is_refused(path, "cut short")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('x\n"1,234"\n', "'1,234', which may be thousands"),
        ("x\n−1,234\n987\n", "may be thousands"),
        ("x,y\n1,9.96921e+36\n", r"row 2, column 2 \(y\).*fill value"),
        ("x,y\n1,2\n#N/A,3\n", "row 3, column 1 .*not a finite number"),
        ("x,y\n1,2\nthe end\n", "row 3.*begin it with #"),
        ("# x y\n1 2\n# y x\n2 1\n", "row 3 is a second header"),
        ("x y total(v)\n1  3\n", "row 2 has a gap"),
        ("x y\n0.5 1 2\n", "a value under no name"),
        (FRAME.assign(x=np.nan).to_csv(sep=" "), "empty"),
        (FRAME.T.to_csv(), "transposed"),
        (FRAME.T.to_csv(header=False, sep=";", decimal=","), "transposed"),
    ],
)
def test_a_table_that_would_be_misread(text_file, text, message):
    assert_is_refused(text_file(text), message)


@pytest.mark.parametrize(
    "text",
    [
        " x y\n  1.5D+00 -2.5d-1\n 0.125+000 0.2Q1\n -3.D0 1.0D+00\n",
        FRAME.to_csv(sep=" "),
        FRAME.set_axis([7, 3, 12]).to_csv(sep=" "),
        FRAME.to_string(),
        '"x" "y"\n"1" 1.5 -0.25\n"2" 0.125 2\n"3" -3 1\n',
    ],
    ids=["Fortran", "pandas", "pandas, filtered", "pandas, printed", "R"],
)
def test_a_table_between_spaces(text_file, text):
    assert_is_read(text_file(text))


def test_one_column_between_spaces_with_its_index(text_file):
    assert_is_read(text_file(FRAME[["x"]].to_csv(sep=" ")), VALUES * [1, 0])


@pytest.mark.parametrize(
    "options",
    [
        {"header": "x y", "delimiter": ","},
        {"header": "x y", "delimiter": ", ", "comments": ""},
        {"header": "x y", "delimiter": "\t"},
        {"header": "x,y"},
        {"header": "x y", "footer": "3 members\nend"},
        {"header": "x y\nin m/s", "footer": "end", "delimiter": ","},
    ],
)
def test_savetxt(tmp_path, options):
    np.savetxt(tmp_path / "members.txt", VALUES, **options)
    assert_is_read(tmp_path / "members.txt")


def test_a_data_frame():
    nullable = FRAME.astype("Float64")
    for start in nullable, nullable.to_xarray(), FRAME.reset_index(), FRAME.set_index("y"):
        assert_is_read(start)
    assert_is_read(FRAME.assign(y=[1, 2, 3]).convert_dtypes(), np.c_[VALUES[:, 0], [1, 2, 3]])
    assert_is_refused(nullable.mask(nullable == 2), "member 1 has nan for y")
    assert_is_refused(FRAME.astype(str), "x must hold real numbers")
    assert_is_refused(FRAME.T, "transpose")


@pytest.mark.parametrize("data", [ARRAY.to_dataset(), ARRAY.to_dataset("state")])
def test_a_netcdf_file_that_also_has_time_bnds(tmp_path, data):
    data = data.expand_dims(time=[0.5]).assign(time_bnds=(("time", "nv"), [[0.0, 1.0]]))
    data.to_netcdf(tmp_path / "a.nc")
    assert_is_read(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ARRAY.drop_vars("state"), r"analysis .*needs labels.* with \.assign_coords\(state="),
        (ARRAY.assign_coords(state=[0, 1]), "needs labels"),
        (ARRAY.rename(state="component"), r'\.rename\(component="state"\)'),
        (ARRAY.drop_vars("state").rename(state="n"), r'\.rename\(n="state"\)\.assign_coords'),
        (ARRAY.to_dataset("state").set_coords("y"), "y names a state, but is a coordinate"),
    ],
)
def test_a_netcdf_file_whose_states_are_not_labelled(tmp_path, data, message):
    data.to_netcdf(tmp_path / "a.nc")
    assert_is_refused(tmp_path / "a.nc", message)


@pytest.mark.parametrize("labels", [["x", "yy"], ["x", "w"], ["x", "y", "vv1"]])
def test_a_misspelt_state_in_a_variable_named_samples(labels):
    values = np.ones((2, len(labels)))
    samples = xr.DataArray(values, {"state": labels}, ("member", "state"), name="samples")
    assert_is_refused(samples, f"unknown state '{labels[-1]}'")


def test_the_observables_of_an_earlier_run_are_no_misspelt_states(tmp_path):
    options = {"algorithm": "mc", "T": 0.02, "N1": 64, "observables": {"x2": "x**2"}}
    earlier = rbmsweep.simulate(Pair, start=FRAME, **options).isel(time=0)
    rbmsweep.to_netcdf(earlier, tmp_path / "a.nc")
    assert_is_read(tmp_path / "a.nc")
    assert_is_refused(earlier.assign_coords(state=["x", "Y_", "x2"]), "unknown state 'Y_'")


def assert_is_refused_unloaded(path):
    tracemalloc.start()
    try:
        assert_is_refused(path, "over the limit")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2**26


@pytest.mark.parametrize("variables", [{"x": "f8"}, {"x": "f8", "member": "i8"}, {"label": str}])
def test_a_small_file_that_claims_many_values(tmp_path, variables):
    group = zarr.create_group(tmp_path / "a.zarr")
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("member", 2**28)
        for name, dtype in variables.items():
            file.createVariable(name, dtype, "member", chunksizes=[2**16])
            group.create_array(
                name, shape=[2**28], chunks=(2**16,), dtype=dtype, dimension_names=["member"]
            )
    assert_is_refused_unloaded(tmp_path / "a.nc")
    assert_is_refused_unloaded(tmp_path / "a.zarr")
