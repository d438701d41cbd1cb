"""The stochastic Allen–Cahn equation on a ring of J sites, each with two stable states:

du_j = (u_{j+1} − 2 u_j + u_{j−1} + u_j − u_j³) dt + sigma dW_j
"""

import numpy as np

from rbmsweep import Model


class AllenCahn(Model):
    K: int = 0
    J: int = 256
    sigma: float = 0.7

    def mean_start(self):
        return np.zeros(self.J), self.initial_std

    def mean_drift(self, u):
        return np.roll(u, -1) - 2 * u + np.roll(u, 1) + u - u**3

    def mean_noise(self):
        return self.sigma

    def mean_outputs(self, u):
        return {"u": u, "square": np.mean(u**2), "neighbours": np.mean(u * np.roll(u, 1))}
