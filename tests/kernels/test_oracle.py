"""The compiled kernels follow the NumPy oracle, path by path."""

import numpy as np
import pytest

from rbmsweep._models import Conceptual, Dense, Solvable, Topographic
from support import oracle
from support.models import Chain, ComplexDense, Intricate, Seasonal, kernel_paths

BATCHING = "rbm", "rbm_energy", "rbm_lazy"
CASES = [
    *((Conceptual(), name, 5) for name in ("mc", *BATCHING, "rbm_printed")),
    *((Topographic(), name, 5) for name in ("mc", *BATCHING, "rbm_printed")),
    *((Intricate(), name, 3) for name in ("mc", *BATCHING)),
    *((Solvable(K=12), name, 5) for name in ("mc", *BATCHING)),
    *((model, name, 3) for model in (Dense(K=12), ComplexDense()) for name in ("mc", "rbm")),
    *((Conceptual(K=17), name, p) for name in BATCHING for p in (1, 12, 13)),
    *((Seasonal(), name, 3) for name in ("mc", "rbm", "rbm_lazy")),
    *((Chain(), name, 3) for name in ("mc", "rbm")),
    # In bands: with empty seats, with idle lanes, and with one batch of all the modes.
    *((Conceptual(K=38), name, p) for name in ("rbm", "rbm_lazy") for p in (7, 34)),
    *((Intricate(K=36), name, 6) for name in ("rbm", "rbm_lazy")),
    (Conceptual(K=36, initial_std=2.0), "rbm", 8),
    (Dense(K=8, K1=0), "rbm", 2),
    (Topographic(K=7, K1=0), "rbm", 3),
    (Conceptual(K=5, K1=5), "mc", 0),
    # A large u, which is outside the range of mc's shortcut for the size of the noise.
    (Conceptual(K=9, initial_std=2.0), "mc", 0),
]


@pytest.mark.parametrize("tau_steps", [pytest.param(1, marks=pytest.mark.slow), 3])
@pytest.mark.parametrize(
    ("model", "algorithm", "p"),
    CASES,
    ids=[f"{type(m).__name__}{m.K}-{a}-{p}" for m, a, p in CASES],
)
def test_kernel_agrees_with_oracle(model, algorithm, p, tau_steps):
    settings = model, algorithm, 23, 4, 0.02, 8, p, tau_steps
    expected = oracle.simulate(*settings)
    np.testing.assert_allclose(kernel_paths(*settings), expected, rtol=3e-6, atol=5e-7)


def test_the_comparison_notices_a_small_change():
    expected = oracle.simulate(Conceptual(gamma=1.501), "rbm", 23, 4, 0.02, 8, 5)
    found = kernel_paths(Conceptual(), "rbm", 23, 4, 0.02, 8, 5)
    assert not np.allclose(found, expected, rtol=3e-6, atol=5e-7)


@pytest.mark.parametrize(
    ("K", "algorithm", "p"), [(8, "rbm", 2), (34, "rbm", 7), (34, "rbm_lazy", 2)]
)
def test_agreement_holds_over_several_units(K, algorithm, p):
    settings = Topographic(K=K), algorithm, 170, 1, 0.05, 6, p, 2
    np.testing.assert_allclose(kernel_paths(*settings), oracle.simulate(*settings), atol=1e-5)
