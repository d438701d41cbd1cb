"""Lorenz's model of 1996, on a ring of J sites:

dx_j = ((x_{j+1} − x_{j−2}) x_{j−1} − x_j + F) dt
"""

import numpy as np

from rbmsweep import Model


class Lorenz96Sites(Model):
    mean_names = ("x",)

    K: int = 0
    J: int = 40
    F: float = 8

    def mean_start(self):
        return np.full(self.J, self.F), self.initial_std

    def mean_drift(self, u):
        return (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + self.F
