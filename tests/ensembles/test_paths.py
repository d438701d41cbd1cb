import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import rbmsweep
from rbmsweep import InputError, Model
from rbmsweep._equations.events import is_event
from support.models import Seasonal

pytestmark = pytest.mark.filterwarnings("ignore:.*rbm_lazy holds")
SLOW = pytest.mark.slow


class Decay(Model):
    K: int = 0

    def mean_start(self):
        return 1.0, 0.0

    def mean_drift(self, u):
        return -u


class Forced(Model):
    """Every term that can hold t. `shift` moves the equations in time."""

    K: int = 6
    K1: int = 1
    shift: float = 0.0

    def mean_drift(self, u, t):
        return np.cos(t + self.shift) - u

    def feedback(self, k, v, t):
        return v * np.sin(t + self.shift) / k

    def growth(self, k, t):
        return -2 + np.sin(t + self.shift)

    def forcing(self, k, t):
        return np.cos(2 * (t + self.shift))

    def mode_noise(self, k):
        return 0.3


def watching(x):
    kinds = {"max": "running_max", "min": "running_min", "integral": "time_integral"}
    return {"watched": x} | {name: f"{kind}({x})" for name, kind in kinds.items()}


@pytest.mark.parametrize(
    ("model", "algorithm", "x"),
    [
        (Seasonal, "mc", "x * sin(t) + v1"),
        pytest.param(Seasonal, "rbm", "y + total(v**2)", marks=SLOW),
        pytest.param(Seasonal(K=40), "rbm_lazy", "y + total(v**2)", marks=SLOW),
        pytest.param("burgers", "mc", "abs(v1)**2 + v1_im", marks=SLOW),
    ],
)
def test_path_observables_see_every_step_wherever_the_saves_fall(model, algorithm, x):
    options = {"algorithm": algorithm, "N1": 21, "dt": 0.01, "tau": 0.03, "t0": 0.1, "T": 0.5}
    if model == "burgers":
        options["parameters"] = {"K": 6, "K1": 1}
    options["observables"] = watching(x)
    every = rbmsweep.simulate(model, save_every=0.01, **options).samples
    values = every.sel(state="watched").values
    expected = {
        "max": np.maximum.accumulate(values),
        "min": np.minimum.accumulate(values),
        "integral": cumulative_trapezoid(values, dx=0.01, axis=0, initial=0),
    }
    assert (expected["max"] > values + 1e-4).any() or (expected["min"] < values - 1e-4).any()
    for name, path in expected.items():
        np.testing.assert_allclose(every.sel(state=name), path, rtol=1e-5, atol=1e-6)
    few = rbmsweep.simulate(model, save_every=0.2, **options).samples
    assert few.equals(every.sel(time=[0.1, 0.3, 0.5]))


def test_watching_changes_no_state():
    plain = rbmsweep.simulate(Seasonal, algorithm="mc", T=0.4).samples
    observables = watching("x * sin(t) + v1")
    watched = rbmsweep.simulate(Seasonal, algorithm="mc", T=0.4, observables=observables).samples
    np.testing.assert_array_equal(watched.sel(state=plain.state), plain)


def test_a_value_that_is_once_undefined_stays_so():
    observables = {"peak": "running_max(sqrt(t - 1))", "dip": "running_min(sqrt(abs(t - 1) - 0.1))"}
    observables["mean"] = "time_integral(u) / t"
    last = rbmsweep.simulate(Decay, N1=1, T=2, observables=observables).samples[-1, 0]
    assert last.sel(state=["peak", "dip"]).isnull().all()
    assert last.sel(state="mean") == pytest.approx((1 - np.exp(-2)) / 2, rel=2e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("running_max(time_integral(U))", "running_max cannot hold time_integral"),
        ("total(running_min(abs(v)))", "total cannot hold running_min"),
        ("running_max(v1)", "must be real"),
        ("time_integral(W)", "unknown name 'W'"),
        ("running_max(U, 1)", "takes 1 argument"),
        ("running_max(1 / 0)", "infinite or NaN"),
    ],
)
def test_a_bad_path_observable_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        rbmsweep.simulate("topographic", observables={"bad": text})


def test_having_tipped_is_an_event():
    assert is_event("running_max(u) > 1")
    assert is_event("running_max(u > 1)")
    assert not is_event("time_integral(u > 1)")


@pytest.mark.parametrize("algorithm", ["mc", pytest.param("rbm_lazy", marks=SLOW)])
def test_t0_moves_the_clock_of_every_term(algorithm):
    options = {"algorithm": algorithm, "p": 2, "N1": 8, "save_every": 0.5, "dt": 0.05}
    late = rbmsweep.simulate(Forced, t0=-3.3, T=-2.3, **options)
    assert late.time.values.tolist() == [-3.3, -2.8, -2.3]
    assert (late.attrs["t0"], late.attrs["T"]) == (-3.3, -2.3)
    shifted = rbmsweep.simulate(Forced(shift=-3.3), T=1, **options)
    np.testing.assert_allclose(late.samples, shifted.samples, atol=1e-6)
    unshifted = rbmsweep.simulate(Forced, T=1, **options)
    assert "t0" not in unshifted.attrs
    assert not np.allclose(late.samples, unshifted.samples, atol=0.1)


def test_T_is_the_end_time():
    with pytest.raises(InputError, match="must be above t0 = 40, since T is the end time"):
        rbmsweep.simulate(Decay, t0=40)
    with pytest.raises(InputError, match=r"T − t0 = 0\.99 is not a whole multiple"):
        rbmsweep.simulate(Decay, t0=0.01, T=1)
    run = rbmsweep.simulate(Decay, t0=1_700_000_000.1, T=1_700_000_000.4, dt=0.001, N1=1)
    assert run.time[-1] == 1_700_000_000.4


@SLOW
def test_sweeps_and_forecasts_start_at_t0_and_watch_paths(tmp_path, client):
    def config(t0):
        table = {"model": Forced, "t0": t0, "T": t0 + 1, "dt": 0.05, "N": 64}
        table |= {
            "window": [t0 + 1],
            "observables": {"area": "time_integral(t)", "peak": "running_max(u)"},
        }
        report = {"figures": False, "accuracy": 0.2, "states": ["u"]}
        return rbmsweep.Config(
            sweep={"N1": 16, "algorithm": "mc"}, models={"m": table}, report=report
        )

    # The second of each must not reuse what the first has stored.
    for t0, sign in (0, 1), (3, -1):
        summary = rbmsweep.run(config(t0), tmp_path / "sweep", client=client)["m"]
        forecast = rbmsweep.forecast(config(t0), tmp_path / "forecast", client=client)["m"]
        for moments in summary.reference_moments, forecast.moments:
            mean = moments.sel(statistic="mean", time=t0 + 1)
            assert mean.sel(state="area") == pytest.approx(t0 + 0.5)
            assert sign * mean.sel(state="u") > 0.3
            assert mean.sel(state="peak") >= mean.sel(state="u")
    assert rbmsweep.open_results(tmp_path / "sweep")["m"].attrs["t0"] == 3
