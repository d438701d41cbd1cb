"""Results that were opened before another run keep their values, or say that they cannot."""

import shutil

import pytest
import xarray as xr

import rbmsweep
from rbmsweep import InputError
from rbmsweep._api import results
from support.sweeps import numbers_in, tiny


def run(out, client, p):
    return rbmsweep.run(tiny({"p": p, "tau": 0.1, "seed": 0}), out, client=client)


def test_a_summary_keeps_its_values(tmp_path, client):
    first = run(tmp_path, client, [3, 4])
    opened, expected = first["conceptual"], numbers_in(tmp_path)
    assert run(tmp_path, client, [2, 3])["conceptual"].p.values.tolist() == [2, 3]
    for summary in opened, first["conceptual"]:
        xr.testing.assert_identical(summary.drop_vars("cpu_seconds"), expected)
    assert first.samples(p=4).attrs["p"] == 4


def test_one_that_is_too_large_to_keep_says_when_it_is_out_of_date(tmp_path, client, monkeypatch):
    monkeypatch.setattr(results, "_KEPT_BYTES", 0)
    opened = run(tmp_path, client, [3, 4])["conceptual"]
    xr.testing.assert_identical(opened.bias, numbers_in(tmp_path).bias)
    run(tmp_path, client, [2, 3])
    with pytest.raises(InputError, match="out of date"):
        opened.window_E2.sel(p=3).load()


def test_the_samples_of_a_deleted_run_are_not_read_as_nan(tmp_path, client):
    config = tiny({"algorithm": "mc", "seed": 0}, N=10_000)
    del config.sweep["p"], config.sweep["tau"]
    opened = rbmsweep.run(config, tmp_path, client=client).samples(algorithm="reference")
    shutil.rmtree(tmp_path / "runs")
    with pytest.raises(InputError, match="out of date"):
        opened.load()
