"""Statistics are right at any offset and scale, and for observables."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rbmsweep
from rbmsweep import Model
from rbmsweep._sweep.plan import cost
from rbmsweep._sweep.tasks import simulate
from support.sweeps import runs_in, tiny


class Shifted(Model):
    """u = c + s·x and v = s·y, where x and y do not depend on c and s."""

    K: int = 14
    K1: int = 1
    c: float = 0.0
    s: float = 1.0

    def mean_start(self):
        return self.c, 0.1 * self.s

    def mode_start(self, k):
        return 0.0, self.s

    def mean_drift(self, u):
        return self.c - u

    def mean_noise(self):
        return 0.1 * self.s

    def feedback(self, k, v):
        return v / k

    def growth(self, k):
        return -1.0

    def mode_noise(self, k):
        return self.s


def summary(out, client, **parameters):
    axes = {"p": 2, "tau": 0.3}
    config = tiny(axes, label="m", model=Shifted, parameters=parameters, spectrum=2, bins=7)
    return rbmsweep.run(config, out, client=client)["m"].load()


@pytest.fixture(scope="module")
def plain(tmp_path_factory, client):
    return summary(tmp_path_factory.mktemp("plain"), client)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("c", "s"), [(1e7, 1), (-1e10, 1), (0, 1e-22), (0, 1e22), (0, 1e-60), (0, 1e60)]
)
def test_every_statistic_moves_with_the_offset_and_the_scale(tmp_path, client, plain, c, s):
    found = summary(tmp_path, client, c=c, s=s)

    def check(name, unit, **labels):
        expected = plain[name].sel(labels)
        assert_allclose(
            found[name].sel(labels) / unit, expected, atol=1e-3 * abs(expected).max().item()
        )

    for name in "moments", "window_moments", "reference_moments":
        for statistic, unit in ("variance", s * s), ("skewness", 1), ("kurtosis", 1):
            check(name, unit, statistic=statistic)
    for name in "moment_bias", "moment_bias_stderr", "moment_bias_high":
        check(name, s, statistic="mean")
        check(name, s * s, statistic="variance")
    units = {"pdf": 1 / s, "joint_pdf": s**-2, "wasserstein": s, "mode_energy": s * s}
    units |= dict.fromkeys(["tail_probability", "decorrelation_time", "variance_inflation"], 1)
    for name, unit in (
        units | ({} if c else {"window_bias_high": s * s, "window_bias_rms": s * s})
    ).items():
        check(name, unit)
    assert_allclose((found.trajectory[..., 0] - c) / s, plain.trajectory[..., 0], atol=1e-4)


def test_a_density_ends_where_its_observable_is_clipped(tmp_path, client):
    clipped = {"gain": "maximum(v1, 0)", "capped": "minimum(v1, 0.5)"}
    config = tiny({"p": 2, "tau": 0.3}, label="m", model=Shifted, observables=clipped)
    found = rbmsweep.run(config, tmp_path, client=client)["m"]
    assert found.window_bin_edges.sel(state="gain").min() == 0
    assert found.window_bin_edges.sel(state="capped").max() == 0.5
    assert not found.reference_window_outside.any()


def test_if_one_part_needs_float64_all_get_it(tmp_path, client, monkeypatch):
    """Only the last part has a spread of two members."""
    monkeypatch.setattr(cost, "_PART_MEMBERS", 16)
    monkeypatch.setattr(cost, "_CHUNK_VALUES", 64)
    monkeypatch.setattr(simulate, "needs_float64", lambda x: x.shape[-1] == 2 and len(x) == 1)
    timing = {"T": 1.2, "dt": 0.1, "save_every": 0.3}
    config = tiny({"algorithm": "mc", "N1": 34, "seed": 0}, label="m", model=Shifted, N=16)
    stored = rbmsweep.run(config, tmp_path, client=client).samples(algorithm="mc").samples
    simulated = rbmsweep.simulate(Shifted, algorithm="mc", N1=34, **timing).samples
    assert stored.dtype == simulated.dtype == np.float64
    np.testing.assert_array_equal(stored, simulated)
    assert (stored != stored.astype(np.float32))[1:].all()


def test_a_run_of_format_1_whose_spread_was_rounded_away_is_redone(
    tmp_path, client, plain, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(simulate, "needs_float64", lambda samples: False)
        wrong = summary(tmp_path, client, c=1e8)
    assert (wrong.moments.sel(statistic="variance", state="u") == 0).all()
    for file in tmp_path.glob("runs/*/*/zarr.json"):
        root = json.loads(file.read_text())
        root["attributes"]["rbmsweep_format"] = 1
        file.write_text(json.dumps(root))
    (tmp_path / ".rbmsweep/summary.json").unlink()
    found = summary(tmp_path, client, c=1e8)
    assert_allclose(*(each.moments.sel(statistic="variance") for each in (found, plain)), rtol=1e-5)


def test_observables_get_statistics_and_editing_one_simulates_nothing(tmp_path, client):
    def run(**observables):
        config = tiny(vary={"K1": [1, 2]}, observables=observables)
        return rbmsweep.run(config, tmp_path, client=client)

    run(energy="total(v**2)")
    before = runs_in(tmp_path)
    with pytest.warns(UserWarning, match="broken was infinite or NaN"):
        results = run(flux="u * v1 + t", broken="log(u)", energy="2 * total(v ** 2)")
    assert runs_in(tmp_path) == before

    point = {"algorithm": "rbm", "p": 2, "tau": 0.1, "seed": 1, "K1": 1}
    x, found = results.samples(**point).samples, results["conceptual"].sel(point).squeeze()
    flux = x.sel(state="u") * x.sel(state="v1") + x.time
    assert_allclose(x.sel(state="flux"), flux)
    assert_allclose(found.moments.sel(state="flux", statistic="variance"), flux.var("member"))
    for name in "moments", "pdf", "wasserstein", "moment_bias_low", "tail_probability":
        assert found[name].sel(state=["v2", "broken"]).isnull().all()
        assert found[name].sel(state="energy").notnull().any()
