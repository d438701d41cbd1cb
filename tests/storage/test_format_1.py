"""Results that the first release stored must open, whole, in every later one."""

import shutil
import tarfile

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import rbmsweep
from support.sweeps import ROOT, runs_in

POINT = {"algorithm": "rbm_lazy", "p": 2, "tau": 0.2, "seed": 1}


@pytest.fixture
def out(tmp_path):
    with tarfile.open(ROOT / "data/format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "out"


def test_it_opens(out):
    results = rbmsweep.open_results(out)
    assert list(results) == ["conceptual", "topographic"]
    assert (results["conceptual"].status.sel(alpha=-1e6) == "failed").all()
    for model, labels in ("conceptual", POINT | {"alpha": 0.05}), ("topographic", POINT):
        samples = results.samples(model, **labels).samples.astype(float)
        means = results[model].moments.sel(labels).sel(statistic="mean", N1=20)
        np.testing.assert_allclose(
            samples.mean("member", skipna=False), means, atol=1e-14, equal_nan=False
        )
        assert results.plot("error_vs_p", model, ax=Figure().add_subplot()).lines


@pytest.mark.parametrize("keeps_runs", [True, False])
def test_its_runs_are_reused_and_are_what_this_scheme_gives(out, client, keeps_runs):
    """If their bits must change, raise `scheme_version`, and check `plot` on them instead."""
    stored, before = xr.open_datatree(out / "summary.zarr").load(), runs_in(out)
    shutil.rmtree(out / "summary.zarr" if keeps_runs else out)
    with pytest.warns(UserWarning, match="runs failed"):
        results = rbmsweep.run(out.parent / "sweep.toml", out, client=client)
    assert runs_in(out) == before if keeps_runs else runs_in(out).keys() == before.keys()
    for model, summary in results.items():
        old = stored[model].to_dataset().drop_vars("cpu_seconds")
        old = old.set_coords(["status", "reference_status"])
        xr.testing.assert_allclose(summary[list(old.variables)], old, rtol=1e-4, atol=1e-7)
