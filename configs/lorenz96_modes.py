"""Lorenz 96 on J sites, which drive K damped, noisy modes and are driven by them in turn:

dx_j = ((x_{j+1} − x_{j−2}) x_{j−1} − x_j + F − Σ_k B_jk v_k) dt
dv_k = (−d_k v_k + Σ_j B_jk x_j) dt + √(2 d_k) dW_k

The exchange conserves Σ x² + Σ v². B is a fixed random matrix.
"""

import numpy as np

from rbmsweep import Model


class Lorenz96Modes(Model):
    mean_names = ("x",)

    K: int = 200
    K1: int = 0
    J: int = 40
    F: float = 8
    exchange: float = 1  # the length of a row of B

    @property
    def B(self):
        return self.exchange * np.random.default_rng(0).normal(size=(self.J, self.K)) / self.K**0.5

    def damping(self, k):
        return 1 + 4 * k / self.K

    def mean_start(self):
        return np.full(self.J, 2.0), 3

    def mean_drift(self, u):
        return (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + self.F

    def feedback(self, k, v):
        return -self.B[:, k - 1] * v

    def growth(self, k):
        return -self.damping(k)

    def forcing(self, k, u):
        return u @ self.B[:, k - 1]

    def mode_noise(self, k):
        return np.sqrt(2 * self.damping(k))
