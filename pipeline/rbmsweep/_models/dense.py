"""An instance of the general framework: a two-component mean, and every mode coupled to all."""

import numpy as np
from pydantic import NonNegativeFloat

from rbmsweep._models.base import Model, Modes, Value


class Dense(Model):
    """
    dx   = (−d0·x + omega·y + F cos t + (1/K) Σ A_kl v_k v_l) dt + sigma0 dW_x
    dy   = (−d0·y − omega·x + (1/K) Σ B_kl v_k v_l) dt + sigma0 dW_y
    dv_k = (−d_k v_k − Σ (x A_kl + y B_kl) v_l) dt + σ_k dW_k

    A and B are symmetric, so the coupling conserves x² + y² + (1/K) Σ v_k².
    """

    mean_names = ("x", "y")

    K1: int = 2
    d0: float = 0.5
    omega: float = 1.0
    F: float = 0.5
    sigma0: NonNegativeFloat = 0.2
    gamma: float = 0.5
    damping: NonNegativeFloat = 1.0
    E0: NonNegativeFloat = 1.0

    def matrices(self, k: Modes, l: Modes) -> tuple[Value, Value]:
        A = self.gamma * ((k == l) + np.cos(k - l) / self.K) / 2
        B = self.gamma * np.sin(k + l) / self.K
        return A, B

    def mean_drift(self, u: Value, t: Value) -> Value:
        x, y = u
        return -self.d0 * x + self.omega * y + self.F * np.cos(t), -self.d0 * y - self.omega * x

    def mean_noise(self, t: Value) -> Value:
        return self.sigma0

    def pair_feedback(self, k: Modes, l: Modes, v_k: Value, v_l: Value) -> Value:
        product = v_k * v_l
        return tuple(matrix / self.K * product for matrix in self.matrices(k, l))

    def coupling(self, k: Modes, l: Modes, u: Value) -> Value:
        (x, y), (A, B) = u, self.matrices(k, l)
        return -(x * A + y * B)

    def growth(self, k: Modes, u: Value) -> Value:
        return -self.damping * (1 + 0.02 * k)

    def mode_noise(self, k: Modes) -> Value:
        energy = self.E0 * np.minimum(k, 4) ** (-5 / 3)
        return np.sqrt(2 * energy * self.damping * (1 + 0.02 * k))
