"""What we encode ourselves, zarr must read."""

import numpy as np
import pytest
import xarray as xr
import zarr

from rbmsweep._storage import streaming
from rbmsweep._storage.streaming import ArrayStream, NewGroup


@pytest.mark.parametrize("records_in_a_chunk", [1, 2, 7, 100])
def test_records_come_back_in_place_however_they_are_chunked(
    tmp_path, monkeypatch, records_in_a_chunk
):
    monkeypatch.setattr(streaming, "_CHUNK_BYTES", 32 * records_in_a_chunk)
    expected = np.arange(60.0).reshape(5, 3, 4)
    expected[1, 2] = expected[4, 2, 2:] = np.nan
    root = NewGroup(tmp_path / "a", {"depth": 0})
    group = root.add_group("b", {"depth": 1})
    stream = ArrayStream(group, "x", "some x", {"i": 5, "j": 3}, {"k": 4}, float)
    for record in expected.reshape(-1, 4):
        stream.append(None if np.isnan(record[0]) else record[~np.isnan(record)])
    root.close()

    for found in (
        xr.open_zarr(tmp_path / "a", group="b", consolidated=True),
        xr.open_zarr(tmp_path / "a", group="b", consolidated=False),
        xr.open_zarr(tmp_path / "a/b", consolidated=True),
    ):
        assert (found.attrs, found.x.dims) == ({"depth": 1}, ("i", "j", "k"))
        np.testing.assert_array_equal(found.x, expected)


@pytest.mark.parametrize("labels", [[True, False], [-3, 2**40], [0.1], [1j], ["", "é∞"], []])
def test_labels_keep_their_type(tmp_path, labels):
    root = NewGroup(tmp_path / "a", {})
    root.add_coordinates({"x": labels}, {"x": "some x"})
    root.close()
    found = zarr.open_consolidated(tmp_path / "a", mode="r")["x"][:]
    np.testing.assert_array_equal(found, np.array(labels), strict=True)
