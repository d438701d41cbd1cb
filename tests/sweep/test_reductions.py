"""The summary, against NumPy and SciPy on the stored samples."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import rbmsweep
from rbmsweep._sweep.plan import cost
from rbmsweep._sweep.tasks import samples as reading
from support.sweeps import tiny

POINT = {"algorithm": "rbm", "p": 2, "N1": 93, "tau": 0.3}
GROUP = 6


@pytest.fixture(scope="module")
def out(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("summary")
    axes = {"N1": [10, 93], "algorithm": ["rbm", "rbm_lazy"]}
    table = {"T": 2.4, "snapshots": [0.3, 2.4], "window": [0.6, 2.1], "bins": 9, "joint_bins": 4}
    # Runs of several parts, chunks and blocks, none of which divide evenly.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cost, "_PART_MEMBERS", 40)
        patch.setattr(cost, "_CHUNK_VALUES", 800)
        patch.setattr(reading, "_SLAB_VALUES", 500)
        config = tiny(axes, label="topographic", spectrum=3, **table | {"N": 50})
        rbmsweep.run(config, out, client=client)
    return out


@pytest.fixture(scope="module")
def summary(out):
    return rbmsweep.open_results(out)["topographic"].load()


def samples(out, times=slice(None), **labels):
    return rbmsweep.open_results(out).samples(**labels).samples.sel(time=times).values.astype(float)


def moments(x, axis):
    values = x.mean(axis), (x * x).mean(axis), x.var(axis), stats.skew(x, axis)
    return [*values, stats.kurtosis(x, axis, fisher=False)]


def test_plain_xarray_opens_everything_without_a_warning(out):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = xr.open_datatree(out / "summary.zarr").load()
        group = xr.open_zarr(out / "summary.zarr", group="topographic")
        run = xr.open_zarr(next(out.glob("runs/*/rbm-p2-n93-*"))).load()
    assert list(tree) == ["topographic"]
    assert all(variable.attrs["long_name"] for variable in group.variables.values())
    assert group.moments.dims == (
        "algorithm",
        "p",
        "N1",
        "tau",
        "seed",
        "statistic",
        "time",
        "state",
    )
    assert group.E2.sel(tau=0.3, time=0.9, state="v2_im").shape == (3, 2, 2, 2)
    assert run.samples.dims == ("time", "member", "state")
    assert run.samples.dtype == np.float32
    assert min(run.samples.encoding["chunks"][i] < run.samples.shape[i] for i in (0, 1))
    assert {"rbmsweep_format", "versions", "host", "cpu_seconds", "parameters"} < set(run.attrs)


def test_moments_and_errors(out, summary):
    x, reference = samples(out, seed=1, **POINT), samples(out, algorithm="reference")
    found = summary.sel(POINT).sel(seed=1)
    assert_allclose(found.moments, moments(x, 1), rtol=1e-9, atol=1e-13)
    assert_allclose(found.reference_moments, moments(reference, 1), rtol=1e-9, atol=1e-13)
    assert_allclose(found.window_moments, moments(x[2:8].reshape(-1, 5), 0), rtol=1e-9)
    E2 = np.abs((x * x).mean(1) - (reference * reference).mean(1))
    assert_allclose(found.E2, E2, atol=1e-14)
    assert_allclose(found.window_E2, E2[2:8].mean(0))
    assert_allclose(summary.trajectory.sel(POINT), samples(out, seed=0, **POINT)[:, 0])


@pytest.mark.parametrize(("prefix", "times"), [("", [0.3]), ("window_", slice(0.6, 2.1))])
def test_distributions(out, summary, prefix, times):
    x = samples(out, times, seed=0, **POINT).reshape(-1, 5)
    reference = samples(out, times, algorithm="reference").reshape(-1, 5)
    found = summary.sel(POINT).sel(seed=0, snapshot=0.3)
    edges = found[f"{prefix}bin_edges"].values
    for state, (own, other) in enumerate(zip(x.T, reference.T, strict=True)):
        for name, values in (f"{prefix}pdf", own), (f"reference_{prefix}pdf", other):
            density = np.histogram(values, edges[state])[0] / np.diff(edges[state]) / len(values)
            assert_allclose(found[name][state], density)
        outside = np.mean(own < edges[state, 0]), np.mean(own >= edges[state, -1])
        assert_allclose(found[f"{prefix}outside"][state], outside)
        tails = [np.mean(abs(own - other.mean()) > sigmas * other.std()) for sigmas in (2, 3, 4)]
        assert_allclose(found[f"{prefix}tail_probability"][state], tails)
        assert_allclose(
            found[f"{prefix}wasserstein"][state], stats.wasserstein_distance(own, other)
        )
    ranges = edges[[0, 3]][:, [0, -1]]
    counts = np.histogram2d(x[:, 0], x[:, 3], 4, ranges)[0]
    joint = found[f"{prefix}joint_pdf"].sel(pair="U,v2_re")
    assert_allclose(joint, counts / len(x) / np.prod(np.diff(ranges) / 4), rtol=1e-6)
    assert found[f"{prefix}outside"].sum() > 0


def test_the_bias_counts_groups_over_all_seeds(out, summary):
    squares = [
        samples(out, seed=seed, **POINT) ** 2 - samples(out, algorithm="mc", N1=93, seed=seed) ** 2
        for seed in (0, 1)
    ]
    groups = [x[:, start : start + GROUP] for x in squares for start in range(0, 93, GROUP)]
    found = summary.sel(POINT)
    for prefix, pool in ("", lambda x: x), ("window_", lambda x: x[2:8].mean(0)):
        mean = pool(np.concatenate(squares, axis=1).mean(1))
        residuals = [
            (pool(x.sum(1)) - x.shape[1] * mean) ** 2 / (1 - x.shape[1] / 186) for x in groups
        ]
        assert_allclose(found[f"{prefix}bias"], mean, atol=1e-15)
        assert_allclose(found[f"{prefix}bias_stderr"], np.sqrt(sum(residuals)) / 186, atol=1e-12)
    mean_square = (found.bias**2 - found.bias_stderr**2)[2:8].mean("time")
    assert_allclose(found.window_bias_rms**2, mean_square.clip(min=0))
    assert (summary.bias.sel(algorithm="mc") == 0).all()
    assert summary.mean_batch_size.sel(p=5).values.tolist() == [12, 4, 5]


def test_mc_is_simulated_once_and_repeated(out, summary):
    assert len(list(out.glob("runs/*/mc-*"))) == 4
    mc = summary.moments.sel(algorithm="mc")
    assert (mc == mc.isel(p=0, tau=0)).all()


def test_the_spectrum(out, summary):
    x = xr.open_zarr(next(out.glob("runs/*/spectrum-*"))).samples.astype(float)
    energy = x[..., 1::2].values ** 2 + x[..., 2::2].values ** 2
    assert_allclose(summary.mode_energy, energy[6:22].mean((0, 1)), rtol=1e-6)
    assert_allclose(summary.leading_energy, energy[:, 0, :2].sum(-1))
    assert_allclose(summary.remaining_energy, energy[:, 0, 2:].sum(-1))


def test_vary_adds_dimensions_even_for_K_and_K1(tmp_path, client):
    config = tiny({"seed": 0, "tau": 0.1}, vary={"K1": [2, 1], "K": [14, 6]})
    with pytest.warns(UserWarning, match="left out at p = 5"):
        found = rbmsweep.run(config, tmp_path, client=client)["conceptual"].sel(
            algorithm="rbm", p=5
        )
    assert found.status.squeeze().values.tolist() == [["done", "missing"], ["done", "done"]]
    assert found.moments.sel(K=6, K1=2).isnull().all()
    assert found.moments.sel(K=14, K1=1, state="v2").isnull().all()
    timing = {"T": 1.2, "dt": 0.1, "save_every": 0.3}
    x = rbmsweep.simulate("conceptual", N1=30, parameters={"K": 14, "K1": 1}, **timing).samples
    means = found.moments.sel(K=14, K1=1, state=["u", "v1"], statistic="mean").squeeze()
    assert_allclose(means, x.astype(float).mean("member"), atol=1e-14)


def test_the_solvable_model_has_slope_one_in_tau(tmp_path, client):
    axes = {"p": [2, 10], "N1": 20_000, "tau": [0.01, 0.02, 0.04]}
    table = {"T": 10, "dt": 0.01, "save_every": 0.4, "parameters": {"K": 20}}
    found = rbmsweep.run(tiny(axes, label="solvable", **table), tmp_path, client=client)["solvable"]
    found = found.sel(algorithm="rbm").squeeze()
    assert (abs(found.window_bias - found.exact_bias) < 4 * found.window_bias_stderr).all()
    low, high = found.slope_tau.sel(p=2, fit=["low", "high"]).values
    assert 0.5 < low < 1 < high < 1.5
