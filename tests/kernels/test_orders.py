"""The order of convergence that u and t get in each term. `pytest -s` prints it."""

import numpy as np
import pytest
from scipy import stats

from rbmsweep import Model
from support.models import Seasonal, kernel_paths


class Quiet(Seasonal):
    def mean_noise(self):
        return 0.0

    def mode_noise(self, k):
        return 0.0


class Geometric(Model):
    """Noise in proportion to the state."""

    K: int = 0

    def mean_start(self):
        return 1.0, 0.0

    def mean_drift(self, u):
        return -u

    def mean_noise(self, u, t):
        return 0.7 * u * np.cos(t)


class Crossed(Model):
    """The noise of x depends on y, which has noise itself."""

    mean_names = ("x", "y")
    K: int = 0

    def mean_noise(self, u):
        return u[1], 1.0


class Stirred(Geometric):
    K: int = 1
    K1: int = 1

    def mean_noise(self):
        return 0.2

    def growth(self, k):
        return -1.0

    def mode_noise(self, k, u, t):
        return 4 * u * t


class Pair(Model):
    """Triads under additive noise."""

    K: int = 2
    K1: int = 2

    def growth(self, k):
        return -0.5 * k

    def mode_noise(self, k):
        return 1.0

    def triads(self):
        return [1, 2], [1, 1], [2, 1], [-1, 1]


def test_time_and_state_in_the_drifts_are_of_second_order():
    model = Quiet(initial_std=0.5)
    ends = [kernel_paths(model, "mc", 32, 0, 1 / n, n, save_steps=n)[-1] for n in (20, 40, 2000)]
    order = np.log2(np.divide(*(np.abs(end - ends[-1]).mean() for end in ends[:2])))
    print(f"\ndrifts: {order:.2f}")
    assert abs(order - 2) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "state", "expected"),
    [(Geometric(), 0, 2), (Stirred(), 1, 2), (Crossed(), 0, 1), (Pair(), 1, 2)],
)
def test_the_order_of_the_second_moment_under_noise(model, state, expected):
    """Runs on one Brownian path, each against that of half its step."""
    fine, middle, coarse = (
        kernel_paths(model, "mc", 2_000_000, 0, 1 / 8, 8, save_steps=8, stride=stride)[-1, :, state]
        for stride in (1, 2, 4)
    )
    errors = coarse**2 - middle**2, middle**2 - fine**2
    order = np.log2(errors[0].mean() / errors[1].mean())
    stderr = np.hypot(*(stats.sem(each) / each.mean() for each in errors)) / np.log(2)
    print(f"\n{type(model).__name__}: {order:.2f} ± {stderr:.2f}")
    # At such long steps the next term of the expansion still adds to the order.
    assert expected - 4 * stderr < order < expected + 0.8
    assert 4 * stderr < 0.8
