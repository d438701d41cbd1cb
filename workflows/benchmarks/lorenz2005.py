"""Lorenz's model III of 2005, as its paper states it."""

import numpy as np

import rbmsweep


class Lorenz2005(rbmsweep.Model):
    K: int = 0
    sites: int = 960
    width: int = 32  # Lorenz's K, an even number
    smoothing: int = 12  # his I
    F: float = 15
    b: float = 10
    c: float = 2.5

    def mean_start(self):
        return np.full(self.sites, 7.0), 0.1

    def window_sum(self, x, weights):
        """Over the neighbours of each site, with the two ends halved."""
        reach = len(weights) // 2
        ends = np.where(abs(np.arange(-reach, reach + 1)) == reach, 0.5, 1)
        return sum(w * np.roll(x, reach - i) for i, w in enumerate(weights * ends))

    def bracket(self, x):
        weights = np.full(self.width + 1, 1 / self.width)
        w = self.window_sum(x, weights)
        products = self.window_sum(np.roll(w, self.width) * np.roll(x, -self.width), weights)
        return products - np.roll(w, 2 * self.width) * np.roll(w, self.width)

    def mean_drift(self, u):
        reach = self.smoothing
        alpha = (3 * reach**2 + 3) / (2 * reach**3 + 4 * reach)
        beta = (2 * reach**2 + 1) / (reach**4 + 2 * reach**2)
        x = self.window_sum(u, alpha - beta * abs(np.arange(-reach, reach + 1)))
        y = u - x
        small = (np.roll(y, -1) - np.roll(y, 2)) * np.roll(y, 1)
        mixed = np.roll(y, 1) * np.roll(x, -1) - np.roll(y, 2) * np.roll(x, 1)
        return self.bracket(x) + self.b**2 * small + self.c * mixed - x - self.b * y + self.F
