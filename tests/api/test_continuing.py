"""Starting from an `Ensemble`, or from the samples of an earlier run."""

import warnings

import numpy as np
import pytest
import xarray as xr

import rbmsweep
from rbmsweep import Ensemble, Model

MEMBERS = 2000


class Walk(Model):
    """u and each mode are Brownian motions from 0."""

    K: int = 2
    K1: int = 2
    F: float = 0.0
    initial_std: float = 0.0

    def mean_drift(self, t):
        return self.F * np.cos(t)

    def mean_noise(self):
        return 1.0

    def mode_noise(self, k):
        return 1.0


def warnings_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(each.message) for each in caught]


def config(start, **table):
    table = {"model": Walk, "T": 2, "N": 16, "start": start} | table
    report = {"figures": False, "accuracy": 0.05}
    return rbmsweep.Config(
        sweep={"algorithm": "mc", "N1": 16}, models={"walk": table}, report=report
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("through_a_file", [False, True])
def test_a_chain_of_ensembles_with_one_seed_never_replays_its_noise(tmp_path, through_a_file):
    start = None
    for link in range(4):
        ensemble = Ensemble(Walk, MEMBERS, start=start, observables={f"x{link}": "u > 0"})
        ensemble.advance(1)
        start = 1.0 * ensemble.to_xarray().rename("samples")
        if through_a_file:
            start.to_netcdf(start := tmp_path / f"{link}.nc")
    # Replayed noise would give 16.
    np.testing.assert_allclose(ensemble.state.var(axis=0), 4, rtol=4 * np.sqrt(2 / MEMBERS))


@pytest.mark.filterwarnings("error")
def test_simulate_takes_all_modes_of_an_ensemble_and_new_noise():
    model = Walk(K1=1, F=1)
    ensemble = Ensemble(model, MEMBERS)
    ensemble.advance(1)
    options = {"algorithm": "mc", "N1": MEMBERS, "observables": {"last": "total((k == 2) * v)"}}
    first = rbmsweep.simulate(model, T=1, **options).samples
    later = rbmsweep.simulate(model, start=ensemble.to_xarray(), t0=1, T=2, **options).samples
    assert np.isin(later[0].sel(state="last"), first[1].sel(state="last")).all()
    correlations = xr.corr(first[1] - first[0], later[1] - later[0], "member")
    assert (abs(correlations) < 4 / np.sqrt(MEMBERS)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_a_forecast_goes_on_from_an_ensemble(tmp_path, client):
    model = Walk(K1=1, F=3)
    ensemble = Ensemble(model, MEMBERS, observables={"peak": "running_max(u)"})
    ensemble.advance(1)
    table = {"model": model, "t0": ensemble.t, "observables": {"last": "total((k == 2) * v)"}}
    found = rbmsweep.forecast(config(ensemble.to_xarray(), **table), tmp_path, client=client)
    end = found["walk"].sel(time=2)
    u, _, last = ensemble.state.T
    mean = end.sel(statistic="mean", state="u")
    assert abs(mean.moments - u.mean() - 3 * (np.sin(2) - np.sin(1))) < 4 * mean.moments_stderr
    variance = end.sel(statistic="variance", state="last")
    assert abs(variance.moments - last.var() - 1) < 4 * variance.moments_stderr < 0.5


def test_the_old_way_says_what_it_loses():
    def again(model, **options):
        run = rbmsweep.simulate(model, algorithm="mc", N1=4, T=1, seed=5)
        start = run.samples.isel(time=-1)
        return warnings_of(rbmsweep.simulate, model, algorithm="mc", T=2, start=start, **options)

    assert again(Walk) == []
    [modes] = again(Walk(K1=1))
    assert "lacks 1 of the 2 modes" in modes
    assert "to_xarray()" in modes
    [clock] = again(Walk(F=1))
    assert "Give t0 = 1 " in clock
    assert again(Walk(F=1), t0=1) == again(Walk(F=1), t0=0) == []
    [noise] = again(Walk, seed=5)
    assert "seed = 5, and the same seed repeats its noise" in noise


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*undamped")
def test_a_batched_ensemble_lacks_its_batched_modes():
    start = Ensemble(Walk(K1=0), 4, algorithm="rbm").to_xarray()
    [modes] = warnings_of(Ensemble, Walk(K1=0), start=start)
    assert "lacks 2 of the 2 modes" in modes


@pytest.mark.slow
def test_the_samples_of_a_sweep_warn_too(tmp_path, client):
    results = rbmsweep.run(config(None), tmp_path / "first", client=client)
    run = results.samples(algorithm="mc").samples.isel(time=-1)
    [noise] = warnings_of(rbmsweep.run, config(run), tmp_path / "second", client=client)
    assert "seed = 0" in noise
    assert not warnings_of(rbmsweep.forecast, config(run), tmp_path / "second", client=client)

    reference = results.samples(algorithm="reference").isel(time=-1)
    [noise] = warnings_of(rbmsweep.run, config(reference), tmp_path / "third", client=client)
    assert "whatever the seed" in noise

    [store] = (tmp_path / "first").glob("runs/walk/mc-*")
    [noise] = warnings_of(Ensemble, Walk, start=xr.open_zarr(store).samples.isel(time=-1))
    assert "If that had seed = 0 too" in noise
