"""Fields that drive modes and are driven by them, under every algorithm."""

import pickle

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

from rbmsweep import DivergenceError, Ensemble, InputError, Model, simulate
from rbmsweep._ensembles.engine import Simulation, discretise
from rbmsweep._ensembles.spec import RunSpec, Timing
from rbmsweep._equations.system import System
from rbmsweep._models.solvable import Solvable

J, K, K1 = 6, 13, 2
B = np.random.default_rng(0).normal(size=(J, K)) / 3
SITE = np.arange(K) * 5 % J
BATCHING = "rbm", "rbm_energy", "rbm_lazy"


class Linear(Model):
    K: int = K
    K1: int = K1

    def mean_start(self):
        return np.zeros(J), 1.0

    def mean_drift(self, u):
        return -u

    def feedback(self, k, v):
        return -B[:, k - 1] * v

    def forcing(self, k, u):
        return u @ B[:, k - 1]

    def growth(self, k):
        return -(1.0 + k)

    def mode_noise(self, k):
        return 2 + 0 * k


class Rich(Linear):
    """It reads the field in every way, and has no noise, so that NumPy can follow it."""

    mean_names = ("u", "s")
    complex_modes = True

    def mean_start(self):
        return (np.zeros(J), 0.5), 0.5

    def mean_drift(self, u, t):
        return np.roll(u[0], 1) * u[1], np.cos(t)

    def feedback(self, k, v, u):
        return -B[:, k - 1] * (v * u[0][:, None]).real, abs(v) ** 2 / k

    def forcing(self, k, u):
        spectrum = np.fft.fft(u[0])
        return (B.T[k - 1] * u[0]).sum(axis=1) + spectrum[k % J] + u[0].mean()

    def growth(self, k, u):
        return -1 + 0.1j * k + np.sin(u[0])[SITE[k - 1]] * u[1]

    def mode_noise(self, k):
        return 0.0


@pytest.mark.parametrize("algorithm", ["mc", "truncated", "rbm", "rbm_lazy"])
def test_a_member_follows_numpy_on_the_modes_that_it_feels(algorithm):
    model = Rich()
    dt, steps = 0.005, 20
    spec = RunSpec(algorithm, 7, 1, Timing(dt, steps, steps), p=4, tau_steps=steps)
    backend = Simulation(discretise(System(model), dt), "rich", spec, range(7)).backend
    count = K if algorithm == "mc" else K1 + 4
    rows = J + 1 + 2 * count
    start = backend._members.read(slice(None))
    backend.advance_to(steps)
    end = backend._members.read(slice(rows))

    for before, after in zip(start, end, strict=True):
        k, weights = np.arange(1, count + 1), np.ones(count)
        if algorithm in BATCHING:
            numbers, weights = before[rows : rows + 2 * count].reshape(2, count)
            k = numbers.astype(int) + 1
            assert weights.sum() == pytest.approx(K)

        def rate(y, t, k=k, weights=weights):
            u, v = (y[:J], y[J]), y[J + 1 :].view(complex)
            terms = zip(model.mean_drift(u, t), model.feedback(k, v, u), strict=True)
            of_mean = [drift + feedback @ weights for drift, feedback in terms]
            return np.hstack([*of_mean, (model.growth(k, u) * v + model.forcing(k, u)).view(float)])

        y = before[:rows].copy()
        for t in np.arange(steps) * dt:
            a = rate(y, t)
            b = rate(y + dt / 2 * a, t + dt / 2)
            c = rate(y + dt / 2 * b, t + dt / 2)
            y += dt / 6 * (a + 2 * b + 2 * c + rate(y + dt * c, t + dt))
        np.testing.assert_allclose(after, y, atol=1e-7)


@pytest.mark.parametrize(
    ("algorithm", "p"),
    [("mc", None), ("rbm", K - K1), pytest.param("rbm_lazy", 5, marks=pytest.mark.slow)],
)
def test_the_linear_model_has_its_covariance(algorithm, p):
    drift = np.block([[-np.eye(J), -B], [B.T, -np.diag(2.0 + np.arange(K))]])
    stationary = solve_continuous_lyapunov(drift, -np.diag([0.0] * J + [4.0] * K))
    start, flow = np.diag([1.0] * J + [0.01] * K), expm(drift)
    exact = np.diag(stationary + flow @ (start - stationary) @ flow.T)[: J + K1]
    run = simulate(Linear, algorithm=algorithm, p=p, N1=10_000, T=1, dt=0.005, save_every=1)
    squares = run.samples.values[-1].astype(float) ** 2
    errors = (squares.mean(axis=0) - exact) / (squares.std(axis=0) / np.sqrt(len(squares)))
    assert abs(errors).max() < 4


class SolvableAsFields(Solvable):
    def mean_outputs(self, u):
        return {"twice": 2 * u}


def mean_square(model, algorithm, members):
    run = simulate(model, algorithm=algorithm, p=5, tau=0.1, dt=0.05, N1=members, T=24)
    squares = run.samples.sel(state="u", time=np.arange(4, 25)).values.astype(float) ** 2
    of_groups = squares.mean(axis=0).reshape(-1, 20).mean(axis=1)
    return of_groups.mean(), of_groups.std() / np.sqrt(len(of_groups))


@pytest.mark.slow
def test_the_error_of_batching_has_its_closed_form():
    found, error = mean_square(SolvableAsFields, "rbm", 16_000)
    assert abs(found - (0.011347 + 0.04401)) < 4 * error < 0.006


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["rbm_energy", "rbm_lazy"])
def test_both_backends_give_one_law(algorithm):
    (a, b), errors = np.transpose(
        [mean_square(x, algorithm, 6000) for x in (SolvableAsFields, Solvable)]
    )
    assert abs(a - b) < 4 * np.hypot(*errors) < 0.25 * b


WATCHED = {
    "energy": "total(v**2)",
    "peak": "running_max(v1)",
    "area": "time_integral(total(v) * t)",
}


@pytest.mark.parametrize("algorithm", ["mc", "truncated", *BATCHING])
def test_pieces_checkpoints_and_reassigning_change_no_bit(algorithm):
    options = {"algorithm": algorithm, "seed": 3, "observables": WATCHED}
    options |= {} if algorithm == "mc" else {"p": 3}
    options |= {"tau": 0.06} if algorithm in BATCHING else {}
    at_once, in_pieces = (Ensemble(Linear, 10, **options) for _ in range(2))
    at_once.advance(0.4)
    for duration in 0.04, 0.08, 0.02, 0.26:
        in_pieces.state = in_pieces.state
        in_pieces.advance(duration)
        in_pieces = pickle.loads(pickle.dumps(in_pieces))
    np.testing.assert_array_equal(in_pieces.to_xarray(), at_once.to_xarray())
    run = simulate(Linear, N1=10, T=0.4, save_every=0.1, **options).samples.isel(time=-1)
    np.testing.assert_allclose(run, at_once.to_xarray().sel(state=run.state), 1e-6, 1e-6)


def test_path_observables_see_every_step():
    run = simulate(
        Linear, algorithm="mc", N1=5, T=0.4, save_every=0.02, observables=WATCHED
    ).samples
    np.testing.assert_allclose(run.sel(state="peak")[-1], run.sel(state="v1").max("time"), 1e-6)


@pytest.mark.parametrize("algorithm", BATCHING)
def test_a_run_may_be_cut_between_groups(algorithm):
    spec = RunSpec(algorithm, 12, 1, Timing(0.02, 10, 10), p=4, tau_steps=2)
    scheme = discretise(System(Linear()), 0.02)
    whole, *parts = (
        Simulation(scheme, "linear", spec, members).advance(np.array([10]))
        for members in (range(12), range(3), range(3, 12))
    )
    np.testing.assert_array_equal(whole, np.concatenate(parts, axis=-1))


@pytest.mark.parametrize("algorithm", BATCHING)
def test_a_member_that_diverged_can_be_replaced(algorithm):
    class Explosive(Linear):
        def mean_drift(self, u):
            return np.where(u > 50, u**3, -u)

    ensemble = Ensemble(Explosive, 7, algorithm=algorithm, p=4)
    ensemble.state = ensemble.state + 100 * (np.arange(7) == 0)[:, None]
    with pytest.raises(DivergenceError):
        ensemble.advance(1)
    ensemble.state = np.nan_to_num(ensemble.state)
    ensemble.advance(1)
    assert abs(ensemble.state).max() < 10


def test_growing_modes_are_noticed():
    class Growing(Linear):
        def growth(self, k):
            return np.where(k == 7, 0.1, -1)

    with pytest.warns(UserWarning, match="up to k = 7"):
        simulate(Growing, algorithm="rbm", p=4, T=0.2)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"feedback": lambda self, k, v: v}, r"needs \(6, 13\), with k on the last axis"),
        ({"feedback": lambda self, k, v: B * np.roll(v, 1)}, "v of that mode alone"),
        ({"feedback": lambda self, k, v: B * v.sum()}, "v of that mode alone"),
        ({"forcing": lambda self, k, u: u}, r"should have \(13,\)"),
        ({"coupling": lambda self, k, l: k == l + 1}, "one more field"),
    ],
)
def test_mistakes_are_refused(members, message):
    with pytest.raises(InputError, match=message):
        simulate(type("Mistaken", (Linear,), members | {"__module__": __name__}), algorithm="mc")
