"""The step of models with fields: its orders, with and without noise."""

import itertools

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.polynomial.hermite_e import hermegauss
from scipy.integrate import solve_ivp

from rbmsweep import DivergenceError, Ensemble, InputError, Model, simulate
from rbmsweep._ensembles.engine import Simulation, backend_on, discretise
from rbmsweep._ensembles.given import GivenNormals
from rbmsweep._ensembles.spec import RunSpec, Timing
from rbmsweep._equations.facts import describe
from rbmsweep._equations.system import System


def state_at(model, T, dt, members=1, **options):
    ensemble = Ensemble(model, members, dt=dt, **options)
    ensemble.advance(T)
    return ensemble.state


class Rotating(Model):
    """A complex field with a linear part, beside a plain number, both forced in time."""

    mean_names = ("z", "x")
    K: int = 0

    def mean_start(self):
        return (np.array([1, 0.5j, -0.3]), 0.2), 0.0

    def mean_growth(self):
        return np.array([0, -3 + 5j, 1j]), -2

    def mean_drift(self, u, t):
        z, x = u
        return np.roll(z, 1) * x - abs(z) ** 2 * z, np.cos(3 * t) + z.real.sum()


def test_the_step_is_of_fourth_order():
    model = Rotating()

    def rate(t, y):
        z, x = y[:3], y[3].real
        drift, growth = model.mean_drift((z, x), t), model.mean_growth()
        return np.append(drift[0] + growth[0] * z, drift[1] + growth[1] * x)

    exact = solve_ivp(rate, (0, 1), [1, 0.5j, -0.3, 0.2], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    exact = np.ascontiguousarray(exact).view(float)[:-1]
    errors = [abs(state_at(model, 1, dt)[0] - exact).max() for dt in (0.05, 0.025, 0.0125)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([4, 4], abs=0.3)


def test_a_small_model_without_modes_shares_it():
    class Lorenz63(Model):
        mean_names = ("x", "y", "z")
        K: int = 0

        def mean_drift(self, u):
            x, y, z = u
            return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

        def mean_start(self):
            return (1.509, -1.531, 25.46), 0.0

    model = Lorenz63()
    exact = solve_ivp(
        lambda t, u: model.mean_drift(u), (0, 1), model.mean_start()[0], rtol=1e-11, atol=1e-11
    )
    assert abs(state_at(model, 1, 0.02)[0] - exact.y[:, -1]).max() < 0.003
    assert simulate(model, T=0.02).attrs["scheme_version"] == 3


def test_a_forcing_that_jumps_between_steps_is_exact():
    class Switched(Model):
        K: int = 0

        def mean_drift(self, t):
            return np.where(t < 0.3, 1.0, 0.0) + (t > 0.7)

    assert state_at(Switched(initial_std=0), 1, 0.1)[0, 0] == pytest.approx(0.6, abs=1e-12)


def test_an_entry_without_a_rate_keeps_its_bits():
    class Rod(Model):
        K: int = 0

        def mean_start(self):
            return np.zeros(30), 1.0

        def mean_drift(self, u):
            rate = np.zeros_like(u)
            rate[1:-1] = np.diff(u, 2)
            return rate

    start, end = (state_at(Rod, T, 0.1, members=50) for T in (0, 2000))
    np.testing.assert_array_equal(end[:, [0, -1]], start[:, [0, -1]])
    np.testing.assert_allclose(end, np.linspace(start[:, 0], start[:, -1], 30).T, atol=1e-8)


def one_step(model, dt, normals):
    """The states after a step, and their weights in Gauss and Hermite's quadrature."""
    nodes, weights = hermegauss(10)
    points = np.array(list(itertools.product(nodes, repeat=normals)), np.float32)
    weights = np.prod(list(itertools.product(weights / weights.sum(), repeat=normals)), axis=1)
    scheme = discretise(System(model), dt)
    paths = np.pad(points, [(0, 0), (len(scheme.start.mean), 0)])
    members = np.arange(len(points))
    backend = backend_on(GivenNormals(paths, members, members), scheme, "", Timing(dt, 1, 1))
    backend.advance_to(1)
    return backend.read_state(), weights


DRIFT = Polynomial([0.3, -1, 0.8, -0.5])
AMPLITUDE = Polynomial([0.5, 0.3, -0.2, 0.4])


def evaluated(polynomial, u):
    return sum(c * u**n for n, c in enumerate(polynomial.coef))


class Additive(Model):
    K: int = 0
    amplitude: tuple[float, ...] = (0.7,)

    def mean_start(self):
        return 0.4, 0.0

    def mean_growth(self):
        return -0.6

    def mean_drift(self, u):
        return evaluated(DRIFT, u) + 0.6 * u

    def mean_noise(self, u):
        return evaluated(Polynomial(self.amplitude), u)


class Ito(Additive):
    amplitude: tuple[float, ...] = tuple(AMPLITUDE.coef)


class ItoWithIncrements(Ito):
    noise_shape = ()

    def mean_noise(self, u, dW):
        return evaluated(AMPLITUDE, u) * dW


class Stratonovich(Ito):
    noise_sense = "stratonovich"


@pytest.mark.parametrize("kind", [Additive, Ito, ItoWithIncrements, Stratonovich])
def test_moments_are_of_second_order_with_one_noise(kind):
    """One step must match the generator's series up to dt², and so be off by dt³."""
    g = Polynomial(kind().amplitude)
    drift = DRIFT + g * g.deriv() / 2 if kind is Stratonovich else DRIFT

    def generated(f):
        return drift * f.deriv() + g**2 / 2 * f.deriv(2)

    for power in 1, 2, 3, 4:
        f = Polynomial.basis(power)
        second_order = generated(generated(f))(0.4) / 2
        remainders = []
        for dt in 0.004, 0.002:
            states, weights = one_step(kind(), dt, normals=2)
            first_order = f(0.4) + dt * generated(f)(0.4)
            remainders.append((weights @ f(states[:, 0]) - first_order) / dt**2)
        assert 2 * remainders[1] - remainders[0] == pytest.approx(second_order, abs=0.004)


@pytest.mark.parametrize(("sense", "mean"), [("ito", 0.0), ("stratonovich", 0.5)])
def test_noises_that_act_on_each_other_are_consistent(sense, mean):
    class Crossed(Model):
        """dx = dW₀ and dy = x dW₀ + (1 + x) dW₁."""

        mean_names = ("x", "y")
        noise_shape = (2,)
        noise_sense = sense
        K: int = 0
        initial_std: float = 0.0

        def mean_noise(self, u, dW):
            return dW[0], u[0] * dW[0] + (1 + u[0]) * dW[1]

    dt = 0.001
    states, weights = one_step(Crossed(), dt, normals=4)
    assert weights @ states / dt == pytest.approx([0, mean], abs=1e-3)
    assert (states.T * weights) @ states / dt == pytest.approx(np.eye(2), abs=5e-3)


@pytest.mark.parametrize("depends_on_state", [False, True])
def test_stiff_entries_have_their_exact_variance(depends_on_state):
    growth = np.array([-0.5, -30 + 100j * np.pi, -5000])

    class Stiff(Model):
        mean_names = ("z", "level")
        K: int = 0

        def mean_start(self):
            return (np.zeros(3, complex), 2.0), 0.0

        def mean_growth(self):
            return growth, 0

        def mean_noise(self, u):
            return u[1] if depends_on_state else 2.0, 0

    z = np.ascontiguousarray(state_at(Stiff, 1, 0.02, 20_000)[:, :6]).view(complex)
    exact = 4 * np.expm1(2 * growth.real) / (2 * growth.real)
    # |z|² is exponential, so its mean has a relative standard error of 1/√N.
    assert (abs(z) ** 2).mean(axis=0) / exact == pytest.approx(1, abs=4 / np.sqrt(len(z)))


def test_a_long_step_follows_the_noise_of_short_ones():
    class Walk(Model):
        K: int = 0

        def mean_start(self):
            return np.zeros(5), 1.0

        def mean_noise(self):
            return np.arange(5.0)

    ends = []
    for stride in 1, 2, 3:
        spec = RunSpec("mc", 6, 1, Timing(0.1, 6, 6), stride=stride)
        scheme = discretise(System(Walk()), spec.dt)
        ends.append(Simulation(scheme, "walk", spec, range(6)).advance(np.array([6])))
    np.testing.assert_allclose(ends[1:], [ends[0]] * 2, atol=1e-12)
    assert ends[0].std() > 1


def test_a_field_that_diverges_behind_sound_outputs_is_reported():
    class Hidden(Model):
        K: int = 0

        def mean_start(self):
            return np.ones(4), 0.0

        def mean_drift(self, u):
            return u**3

        def mean_outputs(self, u):
            return {"negative": u[0] < 0}

    with pytest.raises(DivergenceError):
        simulate(Hidden, T=2)


class Ring(Model):
    K: int = 0
    J: int = 6
    shift: int = 1

    def mean_start(self):
        return np.zeros(self.J), 1.0

    def mean_drift(self, u):
        return np.roll(u, self.shift)


def test_the_identity_follows_the_equations():
    class Renamed(Ring):
        def mean_drift(self, x):
            return np.concatenate([x[-1:], x[:-1]])

    class Damped(Ring):
        def mean_growth(self):
            return -1

    digests = [describe(System(x)).digest for x in (Ring(), Ring(shift=2), Ring(J=7), Damped())]
    assert len(set(digests)) == 4
    assert describe(System(Renamed())).digest == digests[0]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"mean_start": lambda self: (np.zeros((513, 512)), 1)}, "limit is 262,144"),
        ({"mean_start": lambda self: (np.zeros((2, 2, 2, 2)), 1)}, "limit is 3"),
        ({"mean_drift": lambda self, u: u[1:]}, r"shape \(5,\), but should have \(6,\)"),
        ({"mean_drift": lambda self, u: np.fft.ifft(u)}, r"take \.real"),
        ({"mean_drift": lambda self, u: u / np.arange(6)}, "wavenumber of 0"),
        ({"mean_growth": lambda self: 1j}, "u is real"),
        ({"mean_growth": lambda self, u: u}, "nothing is known as 'u'"),
        ({"mean_noise": lambda self, dW: dW}, "noise_shape"),
        ({"mean_noise": lambda self, dW: dW**2, "noise_shape": 6}, "linear in dW"),
        ({"mean_noise": lambda self, dW: dW + 1, "noise_shape": 6}, "linear in dW"),
        ({"noise_sense": "strat"}, '"ito" or "stratonovich"'),
        ({"mean_outputs": lambda self, u: u}, "a dict"),
        ({"mean_outputs": lambda self, u: {"u": u[::2]}}, "another name"),
    ],
)
def test_mistakes_are_refused(members, message):
    with pytest.raises(InputError, match=message):
        simulate(type("Mistaken", (Ring,), members | {"__module__": __name__}), T=0.02)


@pytest.mark.filterwarnings("ignore:.*(helper|parameter)")
def test_a_model_keeps_its_own_things_with_the_names_of_later_terms():
    class Earlier(Model):
        K: int = 0
        noise_shape: float
        noise_sense: str = "stratonovich"

        def mean_growth(self):
            return -self.noise_shape

        def mean_outputs(self, u):
            return self.mean_growth() * u

        def mean_drift(self, u):
            return self.mean_outputs(u)

    end = state_at(Earlier(noise_shape=1), 1, 0.02, start={"u": 1})
    assert end[0, 0] == pytest.approx(np.exp(-1))
    with pytest.raises(InputError, match="noise_shape has no default"):
        Earlier()


def test_modes_that_no_term_uses_are_pointed_out():
    with pytest.warns(UserWarning, match="declare `K: int = 0`"):
        simulate(Ring(K=100), algorithm="mc", T=0.02)
