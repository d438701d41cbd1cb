"""A periodically forced jet u, which exchanges energy with eddies v_k:

du   = (−drag·u + F cos(omega·t) + (gamma/K) Σ v_k²) dt + sigma0 dW
dv_k = −(d_k + gamma·u) v_k dt + σ_k dW_k
"""

import numpy as np

from rbmsweep import Model


class Jet(Model):
    # Parameters, with their defaults. A config sets them under `parameters` or `vary`.
    K: int = 60  # modes
    K1: int = 2  # of which so many are resolved, and the rest batched
    drag: float = 1.0
    F: float = 0.5
    omega: float = 1.0
    gamma: float = 1.0
    sigma0: float = 0.1
    E0: float = 2.0

    # k is an array of mode numbers. For u, v and t, use arithmetic and NumPy's functions.
    def damping(self, k):
        return 1 + 0.05 * k

    def mean_drift(self, u, t):
        return -self.drag * u + self.F * np.cos(self.omega * t)

    def mean_noise(self, t):
        return self.sigma0

    def feedback(self, k, v):  # what mode k adds to du/dt
        return self.gamma / self.K * v**2

    def growth(self, k, u):  # the coefficient of v_k in dv_k/dt
        return -(self.damping(k) + self.gamma * u)

    def mode_noise(self, k):
        return np.sqrt(2 * self.E0 / np.sqrt(k) * self.damping(k))
