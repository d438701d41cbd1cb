"""Longer steps and fewer modes follow the Brownian path of the full model."""

import numpy as np
import pytest

from rbmsweep import Model
from rbmsweep._models import Topographic
from support.models import kernel_paths


class Brownian(Model):
    """Every state is its own noise, which any step integrates exactly."""

    mean_names = ("x", "y")
    K: int = 8
    K1: int = 3

    def mean_noise(self):
        return 1.0, 2.0

    def mode_noise(self, k):
        return 1 / k


def paths(algorithm, p=0, tau_steps=0, **options):
    return kernel_paths(
        Brownian(), algorithm, 40, 1, 0.1, 30, p, tau_steps, save_steps=15, **options
    )


@pytest.mark.parametrize("stride", [3, 5, 15])
def test_a_long_step_sums_the_noise_of_the_short_ones(stride):
    fine = paths("mc", saves_all_modes=True)
    np.testing.assert_allclose(paths("mc", saves_all_modes=True, stride=stride), fine, atol=1e-5)
    kept = paths("truncated", 2, saves_all_modes=True, stride=stride)
    np.testing.assert_allclose(kept, fine[..., :7], atol=1e-5)
    for algorithm in "rbm", "rbm_lazy":
        np.testing.assert_allclose(paths(algorithm, 2, 15, stride=stride), fine[..., :5], atol=1e-5)
    unpaired = paths("mc", saves_all_modes=True, stride=stride, noise_stride=stride)
    assert np.abs(unpaired - fine).max() > 1


def test_each_half_of_a_long_step_gets_its_own_half_of_the_path():
    class Integrated(Model):
        """The mode sums u at the middle of each step."""

        K: int = 1
        K1: int = 1

        def mean_noise(self):
            return 1.0

        def forcing(self, k, u):
            return u

    fine = kernel_paths(Integrated(initial_std=0), "mc", 20, 0, 0.25, 4)
    coarse = kernel_paths(Integrated(initial_std=0), "mc", 20, 0, 0.25, 4, save_steps=4, stride=4)
    np.testing.assert_allclose(coarse[-1, :, 1], fine[2, :, 0], atol=1e-6)


def test_truncated_is_the_model_without_its_last_modes():
    """Path by path, since the modes that it keeps have the noise that they have under mc."""

    class Blind(Topographic):
        def feedback(self, k, v):
            return super().feedback(k, v) * (k <= 7)

    found = kernel_paths(Topographic(K=20), "truncated", 30, 0, 0.02, 50, 5)
    np.testing.assert_allclose(found, kernel_paths(Blind(K=20), "mc", 30, 0, 0.02, 50), atol=1e-12)
    assert np.abs(found - kernel_paths(Topographic(K=20), "mc", 30, 0, 0.02, 50)).max() > 1e-3
