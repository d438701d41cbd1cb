"""Lorenz's convection model of 1963, which has no modes:

dx = sigma (y − x) dt,    dy = (x (rho − z) − y) dt,    dz = (x y − beta z) dt
"""

from rbmsweep import Model


class Lorenz63(Model):
    mean_names = ("x", "y", "z")

    K: int = 0
    sigma: float = 10
    rho: float = 28
    beta: float = 8 / 3

    def mean_drift(self, u):
        x, y, z = u
        return self.sigma * (y - x), x * (self.rho - z) - y, x * y - self.beta * z

    def mean_start(self):
        return (1.509, -1.531, 25.46), self.initial_std
