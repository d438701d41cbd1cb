import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbmsweep._ensembles.algorithms import EMPTY, batching, group_size
from rbmsweep._models import Conceptual, Dense, Topographic
from support.models import ComplexDense, kernel_paths
from support.oracle import Member, term_weights


def drifts(model, v, u, present, weights):
    """Of the mean state and of each mode that is present, with the batched ones weighted."""
    k = np.concatenate([np.arange(model.K1), model.K1 + np.array(present)]) + 1
    own, partner = term_weights(k <= model.K1, *weights)
    member = Member(model, 0, 0)
    coupling = partner * model.coupling(k[:, None], k[None], member.argument(u))
    of_modes = np.full(model.K, np.nan, complex)
    of_modes[k - 1] = coupling @ v[k - 1]
    return np.concatenate([member.force(k, v[k - 1], own, partner, u, 0), of_modes])


def drift_error(model, algorithm, p):
    """Over every way to seat the modes, for the first and the last member of a group."""
    M, random = model.K - model.K1, np.random.default_rng(0)
    v = random.normal(size=model.K) + 1j * random.normal(size=model.K)
    v, u = v if model.complex_modes else v.real, random.normal(size=len(model.mean_names))
    plan = batching(algorithm, p, type(model).__name__.lower(), model.K1, np.ones(model.K))
    full, errors = drifts(model, v, u, range(M), (1, 1, 1)), []
    for column in 0, -1:
        seats = plan.seats[: plan.felt_rows, column]
        weights = plan.resolved_weight, plan.weights[column], plan.partner_weights[column]
        orders = itertools.permutations(range(M))
        batches = (np.array(order)[seats[seats != EMPTY]] for order in orders)
        average = np.nanmean([drifts(model, v, u, batch, weights) for batch in batches], axis=0)
        errors.append(np.abs(average - full).max())
    return max(errors)


@pytest.mark.parametrize(
    ("model", "algorithm", "p"),
    [
        *((Conceptual(K=7, K1=2), a, p) for a in ("rbm", "rbm_lazy") for p in (1, 2, 3, 5)),
        (Topographic(K=7), "rbm", 2),
        (Dense(K=7), "rbm", 3),
        (Dense(K=6, K1=0), "rbm", 2),
        (ComplexDense(K=7), "rbm", 4),
    ],
)
def test_over_all_partitions_the_batch_drift_is_the_full_drift(model, algorithm, p):
    assert drift_error(model, algorithm, p) < 1e-12


def test_the_printed_weights_are_biased():
    assert drift_error(Conceptual(K=7, K1=2), "rbm_printed", 3) > 0.01


@given(st.data(), st.integers(1, 400))
def test_batches_hold_each_mode_once_and_differ_by_one_at_most(data, M):
    p = data.draw(st.integers(1, M))
    plan = batching("rbm", p, "", 0, np.ones(M))
    sizes = (plan.seats != EMPTY).sum(axis=0)
    assert sorted(plan.seats[plan.seats != EMPTY]) == list(range(M))
    assert len(sizes) == group_size("rbm", M, p) == -(-M // p)
    assert sizes.max() <= min(p, sizes.min() + 1)
    np.testing.assert_allclose(plan.weights * sizes, M)


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=60), st.integers(1, 60))
def test_energy_batches_differ_by_one_mode_at_most(energies, p):
    energies = np.array(energies)
    plan = batching("rbm_energy", min(p, len(energies)), "", 0, energies)
    loads = np.where(plan.seats != EMPTY, energies[plan.seats], 0).sum(axis=0)
    assert sorted(plan.seats[plan.seats != EMPTY]) == list(range(len(energies)))
    assert np.ptp(loads) <= energies.max() * (1 + 1e-6)


@pytest.mark.parametrize("algorithm", ["rbm", "rbm_energy", "rbm_lazy"])
def test_with_all_modes_in_the_batch_the_law_is_that_of_mc(algorithm):
    def worst_score(p):
        runs = ("mc", 20_000, 1, 0.02, 150), (algorithm, 20_000, 2, 0.02, 150, p, 25)
        a, b = (kernel_paths(Topographic(K=12), *run, save_steps=50)[1:] for run in runs)
        a, b = (np.concatenate([x, x**2, np.abs(x) > 0.4]).astype(float) for x in (a, b))
        return np.abs(
            (a.mean(1) - b.mean(1)) / np.sqrt((a.var(1) + b.var(1) + 1e-9) / 20_000)
        ).max()

    assert worst_score(10) < 4 < worst_score(1)
