"""Triads: their table, their weights, their step, and the built-in models that have them."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import rbmsweep
from rbmsweep import InputError, Model
from rbmsweep._ensembles.algorithms import batching, triad_weights
from rbmsweep._equations.facts import describe
from rbmsweep._equations.system import Start, System
from rbmsweep._kernels.scheme import discretise
from rbmsweep._models import Burgers, Lorenz96, Lorenz96TwoLayer
from support.models import Chain, Seasonal, kernel_paths


class Tangle(Model):
    """Random triads, with repeated indices, repeated entries and conjugates."""

    complex_modes = True
    K: int = 9
    K1: int = 2
    count: int = 300

    def triads(self):
        random = np.random.default_rng(0)
        k, l, m = random.integers(1, self.K + 1, (3, self.count))
        signs = random.choice([-1, 1], (2, self.count))
        return k, l * signs[0], m * signs[1], random.normal(size=(self.count, 2)) @ [1, 1j]

    def mode_start(self, k):
        return np.exp(1j * k) / np.sqrt(k), 0.0

    def feedback(self, k, v):
        return v.real / k


def drift(model, v, weight=lambda k, l, m: 1):
    rate = np.zeros(model.K, complex)
    for k, l, m, c in zip(*model.triads(), strict=True):
        l_value, m_value = (np.conj(v[-i - 1]) if i < 0 else v[i - 1] for i in (l, m))
        rate[k - 1] += c * l_value * m_value * weight(k, abs(l), abs(m))
    return rate


def batch_drift(model, v, batch):
    """NaN for the modes that are not present."""
    present = {*range(1, model.K1 + 1), *batch}
    [weights] = triad_weights(model.K - model.K1, np.array([len(batch)]))

    def weight(k, l, m):
        return weights[int(k in batch), len({l, m} & set(batch) - {k})] * ({l, m} <= present)

    return np.where(
        np.isin(np.arange(1, model.K + 1), list(present)), drift(model, v, weight), np.nan
    )


@pytest.mark.parametrize("q", [2, 3, 4, 7])
def test_over_all_batches_the_drift_is_the_full_drift(q):
    model = Tangle()
    v = model.mode_start(np.arange(1, 10))[0]
    drifts = [batch_drift(model, v, batch) for batch in itertools.combinations(range(3, 10), q)]
    error = np.abs(np.nanmean(drifts, axis=0) - drift(model, v)).max()
    # A batch of two never holds a triad of three.
    assert error > 0.1 if q == 2 else error < 1e-12


@pytest.mark.parametrize(
    ("count", "p"), [(300, 4), (1500, 4), (300, 7)], ids=["scan", "bisect", "all"]
)
def test_the_kernel_gives_each_member_the_drift_of_one_batch(count, p):
    """u shows the batched modes' drift: it changes by h·force + h²/2·(the force of that drift)."""
    model, h = Tangle(count=count, initial_std=0), 1e-6
    k = np.arange(1, 10)
    v, x = model.mode_start(k)[0], kernel_paths(model, "rbm", 1500, 0, h, 1, p)
    resolved = np.ascontiguousarray(x[1, :, 1:] - x[0, :, 1:]).view(complex) / h
    sizes = set((batching("rbm", p, "", 2, np.ones(9)).seats >= 0).sum(axis=0))
    batches = [each for q in sizes for each in itertools.combinations(range(3, 10), q)]
    drifts = np.array([batch_drift(model, v, batch) for batch in batches])
    distances = np.abs(resolved[:, None] - drifts[:, :2]).max(axis=-1) / np.abs(drifts[:, :2]).max()
    assert distances.min(axis=1).max() < 1e-3
    assert set(distances.argmin(axis=1)) == set(range(len(batches)))

    weights = np.array([np.where(k <= 2, 1, np.isin(k, b) * 7 / len(b)) / k for b in batches])
    force, change = weights @ v.real, np.nansum(weights * drifts.real, axis=1)
    own = distances.argmin(axis=1)
    found = (x[1, :, 0] - h * force[own]) * 2 / h**2
    np.testing.assert_allclose(found, change[own], atol=2e-3 * np.abs(change).max())


def test_truncation_drops_the_triads_of_dropped_modes():
    model = Tangle()
    x = kernel_paths(model, "truncated", 1, 0, 1e-7, 1, 3, saves_all_modes=True)[:, 0, 1:]
    expected = drift(model, model.mode_start(np.arange(1, 10))[0], lambda *modes: max(modes) <= 5)
    np.testing.assert_allclose((x[1] - x[0]).view(complex) / 1e-7, expected[:5], atol=1e-3)


def on_sites(state, K):
    v, j = state[1:].copy().view(complex), np.arange(2 * K)
    waves = np.exp(1j * np.pi * np.outer(j, np.arange(1, K)) / K)
    return state[0] + 2 * (waves @ v[:-1]).real + np.sqrt(2) * (-1.0) ** j * v[-1].real


def site_drift(t, x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


@pytest.mark.parametrize("K", [3, 20])
def test_the_spectral_lorenz96_has_the_drift_of_its_sites(K):
    x = kernel_paths(Lorenz96(K=K, K1=K, initial_std=0.5), "mc", 1, 0, 1e-7, 1)[:, 0]
    before, after = (on_sites(state, K) for state in x)
    np.testing.assert_allclose((after - before) / 1e-7, site_drift(0, before), atol=1e-3)


def test_the_step_is_of_fourth_order_and_as_good_as_runge_kutta():
    model = Lorenz96(K1=20, initial_std=0.5)
    start = kernel_paths(model, "mc", 1, 0, 0.05, 200, save_steps=200)[-1, 0]
    system = System(model, Start({}, describe(System(model)).states, start[None]))
    x = on_sites(start, 20)
    exact = integrate.solve_ivp(site_drift, (0, 0.5), x, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    ends = (kernel_paths(system, "mc", 1, 0, 0.5 / n, n)[-1, 0] for n in (10, 20, 40))
    errors = np.array([np.abs(on_sites(end, 20) - exact).max() for end in ends])
    for _ in range(10):
        rates = [site_drift(0, x)]
        for h in 0.025, 0.025, 0.05:
            rates.append(site_drift(0, x + h * rates[-1]))
        x = x + 0.05 / 6 * np.dot([1, 2, 2, 1], rates)
    print(f"\nerrors {errors}, and {np.abs(x - exact).max():.3g} by classical Runge–Kutta")
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 4, atol=0.3)
    assert errors[0] < 1.5 * np.abs(x - exact).max()


def test_without_damping_or_noise_energy_drifts_at_fourth_order_or_better():
    model, drifts = Burgers(K1=12, d=0, initial_std=0.1), []
    for steps in 500, 1000:
        x = kernel_paths(model, "mc", 16, 0, 10 / steps, steps, save_steps=steps)[..., 1:]
        drifts.append(np.abs(np.divide(*(x**2).sum(axis=-1)) - 1).max())
    print(f"\nenergy drifts by {drifts} in t = 10")
    assert drifts[0] < 0.02
    assert drifts[0] / drifts[1] > 16


def test_compiled_code_does_not_depend_on_the_triads():
    few, many = (discretise(System(Tangle(K=K, count=K**3)), 0.1).programs for K in (5, 50))
    assert few == many


@pytest.mark.parametrize(
    ("triads", "message"),
    [
        (([1, 0], [1, 1], [1, 1], [1, 1]), r"entry 1 \(from 0\) has k = 0"),
        (([-1], [1], [1], [1]), "entry 0 .* k = -1"),
        (([1], [-101], [1], [1]), "l = -101, but must be a mode from 1 to K = 100"),
        (([1], [1], [1.5], [1]), "m = 1.5"),
        (([1], [1], [1], [np.nan]), "c = nan"),
        (([1], [1], [1], [1j]), "complex_modes = True"),
        (([1, 2], [1], [1], [1]), "one length"),
        (([1], [1], [1]), "four arrays"),
        (np.broadcast_to(1, (4, 5_000_001)), "over the limit of 5,000,000"),
    ],
    ids=lambda value: "",
)
def test_bad_triads_are_refused_by_entry(triads, message):
    class Bad(Model):
        def triads(self):
            return triads

    with pytest.raises(InputError, match=message):
        describe(System(Bad()))


@pytest.mark.parametrize(
    ("algorithm", "message"), [("rbm", "triads of 3 batched modes"), ("rbm_lazy", "do not couple")]
)
def test_what_cannot_serve_is_left_out_with_its_reason(algorithm, message):
    with pytest.raises(InputError, match=message):
        rbmsweep.simulate(Lorenz96(), algorithm=algorithm, p=2)


def score(values, expected, its_error=0.0):
    return abs(values.mean() - expected) / np.hypot(stats.sem(values), its_error)


def test_burgers_has_the_moments_of_a_separate_integrator():
    def scores(model):
        x = kernel_paths(model, "mc", 20_000, 0, 0.02, 100, save_steps=100)[-1, :, 1:]
        energies = x[:, ::2] ** 2 + x[:, 1::2] ** 2
        known = (0.0859, 0.0002), (0.01915, 0.00007), (0.01131, 0.00006)
        total = score(energies.sum(axis=1), 0.25 * np.exp(-0.4) - 0.12 * np.expm1(-0.4))
        return [total, *(score(energies[:, i], *each) for i, each in enumerate(known))]

    assert max(scores(Burgers(K1=12))) < 4 < max(scores(Burgers(K1=12, d=0.11)))


def climate(model, members, dt, T):
    """(time, member, state) at equilibrium."""
    x = kernel_paths(model, "mc", members, 0, dt, round(T / dt), save_steps=round(0.25 / dt))
    return x[80:]


@pytest.mark.slow
def test_lorenz96_has_its_known_climate():
    def scores(model):
        x = climate(model, 256, 0.025, 200)
        u, square = x[..., 0], x[..., 0] ** 2 + 2 * (x[..., 1:] ** 2).sum(axis=-1)
        std = np.sqrt((square - 2 * u * u.mean() + u.mean() ** 2).mean(axis=0))
        spread = ((u - u.mean()) ** 2).mean(axis=0)
        return score(u.mean(0), 2.338, 0.002), score(std, 3.638, 0.001), score(spread, 0.137, 0.001)

    assert max(scores(Lorenz96(K1=20))) < 4 < max(scores(Lorenz96(K1=20, F=8.05)))


@pytest.mark.slow
def test_the_two_layer_lorenz96_has_its_known_climate():
    def scores(model):
        x = climate(model, 96, 0.005, 80)
        std = np.sqrt(((x - x.mean()) ** 2).mean(axis=(0, 2)))
        return score(x.mean(axis=(0, 2)), 3.773, 0.007), score(std, 5.071, 0.003)

    assert max(scores(Lorenz96TwoLayer())) < 4 < max(scores(Lorenz96TwoLayer(h=0.95)))


class Faint(Seasonal):
    """Every other kind of term, beside a triad that is too weak to matter."""

    def mean_noise(self):
        return 0.0

    def mode_noise(self, k):
        return 0.0

    def forcing(self, k, u, t):
        return (k > 4) * u[0] + (k == 2) * np.cos(t) + 1 / k

    def coupling(self, k, l, u):
        return Chain().coupling(k, l, u[0], 0)

    def pair_feedback(self, k, l, v_k, v_l):
        return 0, (l == k + 2) * v_k * v_l


@pytest.mark.parametrize(("algorithm", "p"), [("mc", 0), ("truncated", 2), ("rbm", 3)])
def test_the_other_terms_are_those_of_the_splitting(algorithm, p):
    class WithTriad(Faint):
        def triads(self):
            return [1], [1], [1], [1e-30]

    # With one interval, both kernels deal the same batches.
    settings = algorithm, 12, 0, 0.001, 500, p, 500
    found, expected = (
        kernel_paths(kind(initial_std=0.5), *settings) for kind in (WithTriad, Faint)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)
