"""The scheme is of second order in dt, and conserves energy to that order."""

import numpy as np
import pytest
import sdeint

from rbmsweep import Model
from rbmsweep._models import Conceptual, Dense, Topographic
from support.models import kernel_paths


class FreeConceptual(Conceptual):
    def damping(self, k):
        return 0.0 * k


class FreeTopographic(Topographic):
    def damping(self, k):
        return 0.0 * k


class Rotation(Model):
    """Linear, with E u² = 1/2 at equilibrium."""

    K: int = 1

    def mean_drift(self, u, t):
        return -u

    def mean_noise(self, t):
        return 1.0

    def feedback(self, k, v):
        return 2 * v

    def growth(self, k, u):
        return -1.0

    def forcing(self, k, u):
        return -2 * u

    def mode_noise(self, k):
        return 1.0


def end_states(model, dt):
    steps = round(2 / dt)
    paths = kernel_paths(model, "mc", 32, 0, dt, steps, save_steps=steps, saves_all_modes=True)
    return paths.astype(float)


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


@pytest.mark.parametrize(
    ("model", "weight"),
    [
        (FreeConceptual(K=6, d_bar=0, alpha=0, F=0, initial_std=0.5), 1),
        (FreeTopographic(K=6, d0=0, sigma0=0, initial_std=0.5), 2),
        (Dense(K=6, d0=0, F=0, sigma0=0, damping=0, gamma=2, initial_std=0.5), 1),
    ],
)
def test_energy_is_conserved_to_second_order(model, weight):
    size, drifts = len(model.mean_names), []
    for dt in 0.1, 0.05, 0.025:
        squares = end_states(model, dt) ** 2
        start, end = squares[..., :size].sum(-1) + weight / model.K * squares[..., size:].sum(-1)
        drifts.append(np.abs(end / start - 1).mean())
    assert drifts[-1] < 1e-3
    assert (orders(drifts) > 1.8).all()


@pytest.mark.parametrize(
    "model",
    [
        Conceptual(K=6, E0=0, initial_std=0.5),
        Topographic(K=6, E0=0, sigma0=0, initial_std=0.5),
        Dense(K=6, E0=0, sigma0=0, gamma=2, initial_std=0.5),
    ],
)
def test_second_order_without_noise(model):
    fine = end_states(model, 0.001)
    errors = [np.abs(end_states(model, dt) - fine).mean() for dt in (0.1, 0.05, 0.025)]
    np.testing.assert_allclose(orders(errors), 2, atol=0.1)


def test_moments_are_of_second_order_with_noise():
    errors, relative_stderrs = [], []
    for dt in 0.5, 0.25:
        paths = kernel_paths(
            Rotation(), "mc", 400_000, 0, dt, round(40 / dt), save_steps=round(1 / dt)
        )
        averages = np.mean(np.square(paths[5:, :, 0]), axis=0, dtype=float)
        errors.append(averages.mean() - 0.5)
        relative_stderrs.append(averages.std() / np.sqrt(len(averages)) / errors[-1])
    tolerance = 4 * np.hypot(*relative_stderrs) / np.log(2)
    assert abs(orders(errors)[0] - 2) < tolerance < 1


def test_dense_mc_agrees_with_sdeint():
    """The equations are written out again here, as one system for many members."""
    K, gamma, members, T = 4, 3.0, 100, 2
    k = np.arange(1, K + 1)
    A = gamma * (np.eye(K) + np.cos(k[:, None] - k) / K) / 2
    B = gamma * np.sin(k[:, None] + k) / K
    d = 1 + 0.02 * k
    noise = np.diag(np.repeat([0.2, 0.2, *np.sqrt(2 * d * k ** (-5 / 3))], members))

    def drift(flat, t):
        x, y, v = *flat.reshape(-1, members)[:2], flat.reshape(-1, members)[2:]
        dx = -0.5 * x + y + 0.5 * np.cos(t) + (v * (A @ v)).sum(axis=0) / K
        dy = -0.5 * y - x + (v * (B @ v)).sum(axis=0) / K
        return np.concatenate([dx, dy, (-d[:, None] * v - x * (A @ v) - y * (B @ v)).ravel()])

    random, times = np.random.default_rng(0), np.linspace(0, T, 101)
    starts = 0.1 * random.normal(size=(60, (K + 2) * members))
    ends = [
        sdeint.stratHeun(drift, lambda *_: noise, y, times, generator=random)[-1] for y in starts
    ]
    theirs = np.hstack([end.reshape(-1, members) for end in ends]).T

    def worst_score(model):
        ours = kernel_paths(model, "mc", 40_000, 0, 0.02, 100, save_steps=100)[-1].astype(float)
        a, b = (np.hstack([x, x * x]) for x in (ours, theirs))
        return np.abs(
            (a.mean(0) - b.mean(0)) / np.sqrt(a.var(0) / len(a) + b.var(0) / len(b))
        ).max()

    assert worst_score(Dense(K=K, K1=K, gamma=gamma)) < 4
    assert worst_score(Dense(K=K, K1=K, gamma=0.85 * gamma)) > 4
