"""The topographic barotropic model, with the parameters of Qi and Liu (2023)."""

import math

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt

from rbmsweep._models.base import Model, Modes, Value


class Topographic(Model):
    """
    dU   = ((2/K) Σ Re(conj(h_k) v_k) − d0·U) dt + sigma0 dW_0
    dv_k = ((i(beta/k − kU) − d_k) v_k − U h_k) dt + σ_k dW_k

    Only k = 1…K is kept, since v_−k = conj(v_k).
    """

    mean_names = ("U",)
    complex_modes = True

    K1: int = 2
    H: float = 1.0
    h_small: float = 1.0
    beta: float = 2.0
    d0: float = 0.0125
    sigma0: NonNegativeFloat = 1 / (4 * math.sqrt(2))
    E0: NonNegativeFloat = 0.02
    topography_seed: NonNegativeInt = 0

    def damping(self, k: Modes) -> Value:
        return 0.0125 * k

    def topography(self, k: Modes) -> Value:
        # RandomState's stream is frozen, so the phases outlive NumPy upgrades.
        phases = np.random.RandomState(self.topography_seed).uniform(0, 2 * np.pi, self.K)
        small = self.h_small * np.exp(1j * phases[k - 1])
        return np.where(k <= 2, self.H * (1 - 1j) / (2 * k), small)

    def mean_drift(self, u: Value, t: Value) -> Value:
        return -self.d0 * u

    def mean_noise(self, t: Value) -> Value:
        return self.sigma0

    def feedback(self, k: Modes, v: Value) -> Value:
        return 2 / self.K * (np.conj(self.topography(k)) * v).real

    def growth(self, k: Modes, u: Value) -> Value:
        return 1j * (self.beta / k - k * u) - self.damping(k)

    def forcing(self, k: Modes, u: Value) -> Value:
        return -u * self.topography(k)

    def mode_noise(self, k: Modes) -> Value:
        energy = self.E0 * np.minimum(k, max(self.K1, 1)) ** (-5 / 3)
        return np.sqrt(2 * energy * self.damping(k))
