"""Small models with fields, for tests of what the product does with them."""

import numpy as np

import rbmsweep


class Ring(rbmsweep.Model):
    """Lorenz 96."""

    K: int = 0
    J: int = 8
    weights: tuple[float, ...] = (1, 2, 3, 4, 5, 6, 7, 8)

    def mean_start(self):
        return np.full(self.J, 8.0), 1.0

    def mean_drift(self, u):
        return (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + 8


class Sheet(rbmsweep.Model):
    """Independent Ornstein–Uhlenbeck processes. Entry (i, j) has the mean 10 i + j throughout."""

    K: int = 0
    rows: int = 2
    columns: int = 3

    @property
    def centre(self):
        return 10.0 * np.arange(self.rows)[:, None] + np.arange(self.columns)

    mean_names = ("z",)

    def mean_start(self):
        return self.centre, 1.0

    def mean_drift(self, u):
        return self.centre - u

    def mean_noise(self):
        return np.sqrt(2)


class Mixed(rbmsweep.Model):
    """A real field, a complex field, a complex number and a real number, with modes."""

    mean_names = ("z", "w", "a", "b")
    K: int = 3
    K1: int = 3

    def mean_start(self):
        return [np.zeros((2, 3)), np.zeros(4, complex), 1j, 0.0], 1.0

    def mean_drift(self, u):
        z, w, a, b = u
        return -z, 1j * w, -a, -b

    def growth(self, k):
        return -1.0 * k

    def mode_noise(self, k):
        return 1.0


class WithOutputs(rbmsweep.Model):
    mean_names = ("u", "b")
    K: int = 2
    K1: int = 2

    def mean_start(self):
        return [np.zeros(6), 0.0], 1.0

    def mean_drift(self, u):
        return -u[0], -u[1]

    def mean_outputs(self, u):
        return {"coarse": u[0][::2], "peak": u[0].max()}
