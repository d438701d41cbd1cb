"""A field can be started from a table, an array or a file, and be taken out of any result."""

import numpy as np
import pytest
import xarray as xr

import rbmsweep
from support.field_models import Mixed, Ring, Sheet, WithOutputs

VALUES = np.arange(24.0).reshape(4, 2, 3) / 8
LABELS = [f"z[{i},{j}]" for i in range(2) for j in range(3)]


def started(model, start, name, **options):
    return rbmsweep.field(rbmsweep.Ensemble(model, start=start, **options).to_xarray(), name)


def test_a_label_overrides_its_field():
    u = started(Ring, {"u[-1]": 8.01, "u": 8}, "u", members=2)
    assert u.values.tolist() == [[8] * 7 + [8.01]] * 2


def test_a_table_takes_arrays():
    std = np.array([0, 0, 0, 2.0])
    start = {"z": VALUES[1].tolist(), "w": {"mean": "1+2j", "std": std}, "a": 3j, "w[0]": -1j}
    now = rbmsweep.Ensemble(Mixed, 2000, start=start).to_xarray()
    w = rbmsweep.field(now, "w").values
    assert (rbmsweep.field(now, "z") == VALUES[1]).all()
    assert (rbmsweep.field(now, "a") == 3j).all()
    assert (w[:, :3] == [-1j, 1 + 2j, 1 + 2j]).all()
    assert np.mean(abs(w[:, 3] - 1 - 2j) ** 2) == pytest.approx(4, abs=4 * 4 / np.sqrt(2000))


@pytest.mark.parametrize("kind", ["quoted", "unquoted", "spaces", "labelled", "axes", "zarr"])
def test_files(kind, tmp_path):
    labelled = xr.DataArray(VALUES.reshape(4, 6), {"state": LABELS}, ("member", "state"), "samples")
    with_axes = xr.Dataset({"z": (("y", "x", "member"), np.moveaxis(VALUES, 0, -1))})
    path = tmp_path / "start"
    if kind == "quoted":
        labelled.to_pandas().to_csv(path)
    elif kind in ("unquoted", "spaces"):
        delimiter = "," if kind == "unquoted" else " "
        np.savetxt(path, labelled, delimiter=delimiter, header=delimiter.join(LABELS))
    elif kind == "zarr":
        with_axes.to_zarr(path, consolidated=False)
    else:
        (labelled if kind == "labelled" else with_axes).to_netcdf(path)
    np.testing.assert_array_equal(started(Sheet, path, "z"), VALUES)


def test_what_field_returns_is_a_start():
    now = rbmsweep.Ensemble(Mixed, 3).to_xarray()
    fields = xr.Dataset({name: rbmsweep.field(now, name) for name in "zwab"}).transpose()
    for name in "zwab":
        np.testing.assert_array_equal(started(Mixed, fields, name), rbmsweep.field(now, name))
    np.testing.assert_array_equal(started(Mixed, fields["w"], "w"), fields["w"].T)


def test_an_ensemble_with_outputs_is_continued_but_not_a_run():
    ensemble = rbmsweep.Ensemble(WithOutputs, 3)
    again = rbmsweep.Ensemble(WithOutputs, start=ensemble.to_xarray())
    np.testing.assert_array_equal(again.state, ensemble.state)
    last = rbmsweep.simulate(WithOutputs, algorithm="mc", N1=3, T=0.1)["samples"].isel(time=-1)
    with pytest.raises(rbmsweep.InputError, match="outputs, but not u"):
        rbmsweep.Ensemble(WithOutputs, start=last)


def test_a_start_of_another_size_is_noticed():
    now = rbmsweep.Ensemble(Ring, 3).to_xarray()
    with pytest.warns(UserWarning, match="8 of the 10 numbers"):
        rbmsweep.Ensemble(Ring, start=now, parameters={"J": 10})
    with pytest.raises(rbmsweep.InputError, match=r"from u\[0\] to u\[5\]"):
        rbmsweep.Ensemble(Ring, start=now, parameters={"J": 6})


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"z": [1, 2, 3]}, r"shape \(2, 3\), not \(3,\)"),
        ({"z": VALUES}, "as a Dataset"),
        ({"z": 1j}, "is real"),
        ({"z": {"mean": 0, "std": -1}}, "0 or more"),
        ({"z[2,0]": 1}, r"from z\[0,0\] to z\[1,2\]"),
        ({"y": 1}, r"Allowed: z\."),
        (xr.Dataset({"z": (("member", "x", "y"), VALUES.swapaxes(1, 2))}), r"shape \(2, 3\)"),
    ],
)
def test_mistakes_are_named(start, message):
    with pytest.raises(rbmsweep.InputError, match=message):
        rbmsweep.Ensemble(Sheet, start=start)


def test_field_follows_the_labels_and_not_their_order():
    data = xr.DataArray(VALUES.reshape(4, 6).T, {"state": LABELS}, ("state", "member"))
    z = rbmsweep.field(data.isel(state=[5, 0, 2, 1, 3]).chunk(), "z")
    expected = np.moveaxis(VALUES, 0, -1).copy()
    expected[1, 1] = np.nan
    assert z.dims == ("z_0", "z_1", "member")
    assert z.chunks
    np.testing.assert_array_equal(z, expected)
    with pytest.raises(rbmsweep.InputError, match=r"no field 'u'.*Allowed: z\."):
        rbmsweep.field(data, "u")
