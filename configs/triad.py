"""The stochastic triad of Majda and Qi, which has no modes:

du_i = (B_i u_j u_k − d_i u_i) dt + spread √(2 d_i) dW_i

Since Σ B_i = 0, each u_i is Gaussian at equilibrium, with mean 0 and variance spread².
"""

import numpy as np

from rbmsweep import Model


class Triad(Model):
    mean_names = ("u1", "u2", "u3")

    K: int = 0
    B: np.ndarray = np.array([1, -0.6, -0.4])
    d: np.ndarray = np.array([0.02, 0.01, 0.01])
    spread: float = 2.5

    def mean_drift(self, u):
        u1, u2, u3 = u
        return self.B * [u2 * u3, u3 * u1, u1 * u2] - self.d * u

    def mean_noise(self):
        return self.spread * np.sqrt(2 * self.d)

    def mean_start(self):
        return (3, 0.1, -0.1), np.sqrt([0.5, 0.01, 0.01])
