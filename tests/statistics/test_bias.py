import functools

import numpy as np
import pytest
from scipy import stats

from rbmsweep._models import Conceptual, Solvable
from rbmsweep._statistics.bias import GroupSums, estimate, group_totals, powers_of
from support.models import kernel_paths

MODEL, P, TAU, GROUP = Solvable(K=20), 2, 0.1, 10


def estimate_from(differences, group_size):
    """Along the last axis."""
    whole, rest = divmod(differences.shape[-1], group_size)
    powers = powers_of(group_totals(differences, group_size), whole)
    return estimate(GroupSums(np.array([group_size, rest]), np.array([whole, rest > 0]), powers))


def paired_differences(model, members, dt, T, p, tau, save_every):
    settings = members, 0, dt, round(T / dt)
    options = {"save_steps": round(save_every / dt)}
    rbm = kernel_paths(model, "rbm", *settings, p, round(tau / dt), **options)[..., 0].astype(float)
    mc = kernel_paths(model, "mc", *settings, **options)[..., 0].astype(float)
    return rbm**2 - mc**2, rbm**2, mc**2


@functools.cache
def solvable_differences():
    """At equilibrium, at times so far apart that they are independent."""
    return paired_differences(MODEL, 20_000, 0.02, 64, P, TAU, 4)[0][2:]


@pytest.mark.parametrize(
    ("p", "tau", "published"), [(5, 0.1, 0.04401), (5, 0.4, 0.14269), (2, 0.1, 0.11350)]
)
def test_the_solvable_bias_is_the_closed_form(p, tau, published):
    exact = Solvable().exact_bias(p, tau)
    assert exact == pytest.approx(published, abs=1e-5)
    differences = paired_differences(Solvable(), 4000, 0.02, 24, p, tau, 0.4)[0][20:]
    found = estimate_from(differences.mean(axis=0), 100 // p)
    assert abs(found.value - exact) < 4 * found.stderr
    assert abs(found.value - 1.1 * exact) > 4 * found.stderr


@pytest.mark.parametrize("members", [20, 30, 45, 50, 100, 400])
@pytest.mark.parametrize("times", [1, 5])
def test_intervals_cover_the_known_bias(members, times):
    differences = solvable_differences().reshape(-1, times, 20_000).mean(axis=1)
    stride = -(-members // GROUP) * GROUP
    experiments = differences[:, : 20_000 // stride * stride].reshape(-1, stride)[:, :members]
    found, exact = estimate_from(experiments, GROUP), MODEL.exact_bias(P, TAU)
    coverage = np.mean((found.low < exact) & (exact < found.high))
    # "About 95%" is from 94 to 97, and the count has an error of its own.
    slack = 3 * np.sqrt(0.95 * 0.05 / len(experiments))
    assert 0.94 - slack < coverage < 0.97 + slack


def test_groups_are_the_units():
    random = np.random.default_rng(0)
    differences = np.repeat(random.normal(size=(4000, 8)), 10, axis=1) + random.normal(size=(4000, 80))
    by_group, by_member = (estimate_from(differences, size) for size in (10, 1))
    means = differences.reshape(4000, 8, 10).mean(axis=-1)
    np.testing.assert_allclose(by_group.stderr, stats.sem(means, axis=-1))
    assert np.mean((by_group.low < 0) & (by_group.high > 0)) > 0.94
    assert np.mean((by_member.low < 0) & (by_member.high > 0)) < 0.7


def test_one_group_gives_no_interval():
    found = estimate_from(np.arange(10.0), 10)
    assert found.value == 4.5
    assert np.isnan([found.stderr, found.low, found.high]).all()


def test_pairing_gains_a_factor_of_100_on_the_conceptual_model():
    differences, rbm, mc = (x[-1] for x in paired_differences(Conceptual(), 4800, 0.02, 10, 5, 0.02, 10))
    unpaired = np.hypot(estimate_from(rbm, 20).stderr, stats.sem(mc))
    assert unpaired > 100 * estimate_from(differences, 20).stderr
