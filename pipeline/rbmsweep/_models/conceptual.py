"""The conceptual model of turbulence, with the parameters of Qi and Liu (2023)."""

import numpy as np
from pydantic import NonNegativeFloat

from rbmsweep._models.base import Model, Modes, Value


class Conceptual(Model):
    """
    du   = (−d_bar·u − alpha·u³ + F + (gamma/K) Σ v_k²) dt
    dv_k = −(d_k + gamma·u) v_k dt + σ_k dW_k
    """

    K1: int = 4
    d_bar: float = -0.1
    alpha: float = 0.05
    F: float = -0.055
    gamma: float = 1.5
    E0: NonNegativeFloat = 0.004

    def damping(self, k: Modes) -> Value:
        return 1 + 0.02 * k**2

    def mean_drift(self, u: Value, t: Value) -> Value:
        return -self.d_bar * u - self.alpha * u**3 + self.F

    def feedback(self, k: Modes, v: Value) -> Value:
        return self.gamma / self.K * v**2

    def growth(self, k: Modes, u: Value) -> Value:
        return -(self.damping(k) + self.gamma * u)

    def mode_noise(self, k: Modes) -> Value:
        energy = self.E0 * np.minimum(k, max(self.K1, 1)) ** (-5 / 3)
        return np.sqrt(2 * energy * self.damping(k))
