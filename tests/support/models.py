"""Models that reach the corners of the interface, and a short way to run one."""

import numpy as np

from rbmsweep import Model
from rbmsweep._ensembles.engine import Simulation, discretise
from rbmsweep._ensembles.spec import RunSpec, Timing
from rbmsweep._equations.system import System


def kernel_paths(model, algorithm, members, seed, dt, steps, p=0, tau_steps=1, **options):
    """(time, member, state). `members` is a count or a range."""
    members = range(members) if isinstance(members, int) else members
    timing = Timing(dt, steps, options.pop("save_steps", 1))
    tau_steps = 0 if algorithm in ("mc", "truncated") else tau_steps
    system = model if isinstance(model, System) else System(model)
    settings = RunSpec(algorithm, members.stop, seed, timing, p, tau_steps, **options)
    ensemble = Simulation(
        discretise(system, settings.dt), type(system.model).__name__.lower(), settings, members
    )
    return ensemble.advance(timing.saved_steps()).swapaxes(1, 2)


class Intricate(Model):
    """A vector mean, time-dependent noise, and a growth rate that is not linear in u or k."""

    mean_names = ("a", "b", "c")
    complex_modes = True
    K: int = 11
    K1: int = 1

    def mean_drift(self, u, t):
        a, b, c = u
        return np.tanh(b) - a, np.sin(3 * t) - np.abs(b) * c, np.where(a > 0, -c, np.log(2 + a * a))

    def mean_noise(self, t):
        return 0.3 * (1 + t), 0.0, np.exp(-t)

    def feedback(self, k, v):
        return np.abs(v) ** 2 / k, v.imag / self.K, np.maximum(v.real, 0) * np.cos(k)

    def growth(self, k, u):
        return -np.sqrt(k) * (1 + u[0] ** 2) + 1j * (k**2 * u[1] / 9 + np.cos(k * u[2]))

    def forcing(self, k, u):
        return (1 + 2j) * u[0] * u[1] / k + 0.1

    def mode_noise(self, k):
        return 1 / np.sqrt(k)


class ComplexDense(Model):
    complex_modes = True
    K: int = 9
    K1: int = 2

    def mean_drift(self, u, t):
        return -u

    def pair_feedback(self, k, l, v_k, v_l):
        return (np.exp(1j * (k - 2 * l)) * np.conj(v_k) * v_l).real

    def coupling(self, k, l, u):
        return (u + 0.5j) * np.sin(k + 3 * l) / 3

    def growth(self, k, u):
        return -0.5 + 1j * k

    def mode_noise(self, k):
        return 0.7


class Seasonal(Model):
    """u and t in every term, by name and in any order."""

    mean_names = ("x", "y")
    K: int = 9
    K1: int = 1

    def mean_drift(self, t, u):
        return -u[0] + np.sin(t), -u[1]

    def mean_noise(self, u, t):
        return np.sqrt(1 + u[0] ** 2 + t), 0.5 + u[0] * u[1]

    def feedback(self, k, v, u, t):
        return v * v * np.cos(u[1] + t) / k, -u[0] * v

    def growth(self, k, t, u):
        return -k * (1 + 0.5 * np.sin(9 * t)) + u[0]

    def forcing(self, k, t):
        return np.cos(7 * t) / k

    def mode_noise(self, k, *, u, t):
        return (1 + u[1] + t) / k


class Chain(Model):
    """Pair terms between neighbours only."""

    K: int = 13
    K1: int = 3

    def pair_feedback(self, k, l, v_k, v_l, u):
        return (l == k + 2) * v_k * v_l * np.cos(u)

    def coupling(self, k, l, u, t):
        return np.where(abs(k - l) == 1, (k - l) * (1 + u + t), 0)

    def mode_noise(self, k):
        return 1.0
