"""Equations whose answers have a closed form, and whose default step is too long for them."""

from typing import NamedTuple

import numpy as np

from rbmsweep import Config, Model


class Stiff(Model):
    K: int = 0
    rate: float = 60

    def mean_start(self):
        return 0, 0

    def mean_drift(self, u):
        return -self.rate * u

    def mean_noise(self):
        return 1.0


class Oscillator(Model):
    mean_names = ("x", "y")

    K: int = 0
    noise: float = 0.01

    def mean_start(self):
        return (1, 0), 0

    def mean_drift(self, u):
        x, y = u
        return 2 * np.pi * y, -2 * np.pi * x

    def mean_noise(self):
        return self.noise


class Multiplicative(Model):
    K: int = 0

    def mean_start(self):
        return 1, 0

    def mean_drift(self, u):
        return 40 * (1 - u)

    def mean_noise(self, u):
        return 1.5 * u


class Jump(Model):
    K: int = 0
    switch: float = 0.7137

    def mean_start(self):
        return 0, 0

    def mean_drift(self, u, t):
        return -u + np.where(t > self.switch, 5.0, 0.0)

    def mean_noise(self):
        return 0.2


class FastModes(Model):
    K: int = 2
    K1: int = 0

    def mean_start(self):
        return 0, 0

    def mode_start(self, k):
        return 0, 0

    def mean_drift(self, u):
        return -u

    def feedback(self, k, v):
        return v

    def growth(self, k):
        return -80.0 * k

    def mode_noise(self, k):
        return 80.0 * k


def fast_variance(t):
    rates = 80.0 * np.array([1, 2])

    def integral(rate):
        return -np.expm1(-rate * t) / rate

    kernel = integral(2) - 2 * integral(1 + rates) + integral(2 * rates)
    return float(((rates / (rates - 1)) ** 2 * kernel).sum())


class Problem(NamedTuple):
    """The mean and the variance of one state, at the end."""

    model: type
    T: float
    state: str
    mean: float
    variance: float

    def config(self, seed=0, **table):
        table = {"model": self.model, "T": self.T, "window": self.T} | table
        return Config(sweep={"seed": seed}, models={"own": table}, report={"figures": False})


PROBLEMS = {
    "stiff": Problem(Stiff, 1, "u", 0, 1 / 120),
    "oscillator": Problem(Oscillator, 10, "y", 0, 1e-3),
    "multiplicative": Problem(Multiplicative, 1, "u", 1, 2.25 / (80 - 2.25)),
    "jump": Problem(Jump, 1, "u", -5 * np.expm1(0.7137 - 1), -0.02 * np.expm1(-2)),
    "fast modes": Problem(FastModes, 1, "u", 0, fast_variance(1)),
}
