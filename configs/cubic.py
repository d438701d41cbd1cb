"""The normal form of Majda, Franzke and Crommelin, with multiplicative noise in Itô's sense:

dx = (F + a x + b x² − c x³) dt + √((A − B x)² + sigma²) dW
"""

import numpy as np

from rbmsweep import Model


class Cubic(Model):
    mean_names = ("x",)

    K: int = 0
    F: float = 0.1
    a: float = -4
    b: float = 2
    c: float = 1
    A: float = 1
    B: float = -1
    sigma: float = 1

    def mean_drift(self, u):
        return self.F + self.a * u + self.b * u**2 - self.c * u**3

    def mean_noise(self, u):
        return np.sqrt((self.A - self.B * u) ** 2 + self.sigma**2)
