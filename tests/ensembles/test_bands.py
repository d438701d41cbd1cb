"""The groups of a band share a shuffle. Their errors must still be as good as independent."""

import numpy as np
import pytest

from rbmsweep._ensembles.algorithms import group_size
from rbmsweep._models import Solvable
from support.models import kernel_paths


def inflation(K, algorithm, p, tau_steps, copies=1):
    """The variance of a band's mean of u², over that of four independent groups, with its error."""
    size, bands = group_size(algorithm, K, p), 4000
    settings = algorithm, 4 * size * bands, 0, 0.1, 20, p, tau_steps
    u = kernel_paths(Solvable(K=K), *settings, save_steps=20)[-1, :, 0]
    # Ranks tame the tail of the squares, and keep any dependence.
    ranks = (u**2).reshape(-1, size).mean(axis=1).argsort().argsort().reshape(bands, 4)
    ranks[:, :copies] = ranks[:, :1]
    return 4 * ranks.mean(axis=1).var() / ranks.var(), np.sqrt(2 / bands)


@pytest.mark.parametrize(
    ("K", "algorithm", "p", "tau_steps"),
    [
        (100, "rbm", 5, 1),
        (100, "rbm", 25, 10),
        (32, "rbm", 2, 4),
        (32, "rbm", 16, 10),
        (100, "rbm_lazy", 5, 1),
        (32, "rbm_lazy", 1, 4),
    ],
)
def test_groups_that_share_a_shuffle_vary_like_independent_ones(K, algorithm, p, tau_steps):
    found, stderr = inflation(K, algorithm, p, tau_steps)
    print(f"\nK = {K}, {algorithm}, p = {p}: {found:.2f} ± {stderr:.2f}")
    assert abs(found - 1) < 4 * stderr


def test_the_check_would_notice_dependence():
    found, stderr = inflation(32, "rbm", 16, 10, copies=2)
    assert found - 1 > 4 * stderr
