"""Lorenz's 1996 model of a ring of sites, with one layer and with two."""

import numpy as np
from pydantic import Field

from rbmsweep._models.base import Model, Modes, Value


class Lorenz96(Model):
    """
    dx_j/dt = (x_{j+1} − x_{j−2}) x_{j−1} − x_j + F,    on 2K sites, in Fourier modes:

    x_j = u + 2 Re Σ_{k<K} v_k exp(iπjk/K) + √2 (−1)^j Re v_K

    The shortest wave has no phase, so Im v_K only decays. Without it, the mean of x² over the
    sites is u² + 2 Σ |v_k|².
    """

    complex_modes = True

    K: int = Field(20, ge=2)
    K1: int = 4
    F: float = 8.0

    def advection(self, l: Value, m: Value) -> Value:
        """What the product of the waves l and m adds to the wave l + m."""
        angle = np.pi / self.K
        return (np.exp(1j * angle * l) - np.exp(-2j * angle * l)) * np.exp(-1j * angle * m)

    def mean_drift(self, u: Value, t: Value) -> Value:
        return self.F - u

    def feedback(self, k: Modes, v: Value) -> Value:
        return 2 * self.advection(k, -k).real * (v.real**2 + (k < self.K) * v.imag**2)

    def growth(self, k: Modes, u: Value) -> Value:
        rate = self.advection(k, 0)
        return np.where(k < self.K, rate, rate.real) * u - 1

    def triads(self) -> tuple[Value, Value, Value, Value]:
        K = self.K
        waves = np.delete(np.arange(-K, K + 1), K)
        l, m = np.meshgrid(waves, waves)
        k = (l + m) % (2 * K)
        # The waves K and −K are one, which is (v_K + conj(v_K))/√2.
        share = np.prod([np.where(abs(each) == K, np.sqrt(0.5), 1) for each in (k, l, m)], axis=0)
        is_kept = (k >= 1) & (k <= K)
        return k[is_kept], l[is_kept], m[is_kept], (share * self.advection(l, m))[is_kept]

    def mean_start(self) -> tuple[Value, Value]:
        return self.F, self.initial_std


class Lorenz96TwoLayer(Model):
    """
    dX_i/dt = X_{i−1} (X_{i+1} − X_{i−2}) − X_i + F − (hc/b) Σ_{j in i} Y_j
    dY_j/dt = cb Y_{j+1} (Y_{j−1} − Y_{j+2}) − c Y_j + (hc/b) X_{i(j)}

    The modes are the K fast sites Y, in one ring. The parameters are those of Wilks (2005).
    """

    mean_names = tuple(f"X{i}" for i in range(1, 9))

    K: int = Field(256, ge=8, multiple_of=8)
    F: float = 20.0
    h: float = 1.0
    b: float = 10.0
    c: float = 10.0

    def exchange(self, k: Modes) -> list[Value]:
        """For each slow site: hc/b at its own fast sites, and 0 at the others."""
        return [self.h * self.c / self.b * ((k - 1) * 8 // self.K == i) for i in range(8)]

    def mean_drift(self, u: Value, t: Value) -> Value:
        return np.roll(u, 1) * (np.roll(u, -1) - np.roll(u, 2)) - u + self.F

    def feedback(self, k: Modes, v: Value) -> Value:
        return [-rate * v for rate in self.exchange(k)]

    def growth(self, k: Modes, u: Value) -> Value:
        return -self.c

    def forcing(self, k: Modes, u: Value) -> Value:
        return sum(rate * x for rate, x in zip(self.exchange(k), u, strict=True))

    def triads(self) -> tuple[Value, Value, Value, Value]:
        j = np.arange(1, self.K + 1)
        behind, ahead, beyond = (np.roll(j, -shift) for shift in (-1, 1, 2))
        c = np.repeat([self.c * self.b, -self.c * self.b], self.K)
        return np.tile(j, 2), np.tile(ahead, 2), np.concatenate([behind, beyond]), c

    def mean_start(self) -> tuple[Value, Value]:
        return self.F / 5, 10 * self.initial_std
