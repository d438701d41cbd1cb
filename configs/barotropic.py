"""Barotropic turbulence on a beta plane, a periodic square of side 2π:

ζ_t + J(ψ, ζ) + beta ψ_x = −r ζ − hyperviscosity + forcing,    ζ = ∇²ψ

The state u holds the Fourier coefficients of ζ, with y on its first axis and x on its second.
White forcing on a ring of wavenumbers puts in energy at the rate epsilon.
"""

import numpy as np
from numpy.fft import irfft2, rfft2

from rbmsweep import Model


class Barotropic(Model):
    K: int = 0
    n: int = 64  # points along a side, an even number
    beta: float = 16
    r: float = 0.025
    epsilon: float = 0.005
    ring: float = 12  # the forced wavenumber
    viscosity: float = 2  # the rate at which it damps the wavenumber n/3

    @property
    def noise_shape(self):
        return self.n, self.n

    def wavenumbers(self):
        """k_x, k_y, |k|, and 1/|k|², which is 0 for the mean."""
        kx, ky = np.meshgrid(np.arange(self.n // 2 + 1), np.fft.fftfreq(self.n, 1 / self.n))
        size = np.hypot(kx, ky)
        return kx, ky, size, 1 / np.where(size > 0, size**2, np.inf)

    def velocity(self, u):
        kx, ky, _, inverse = self.wavenumbers()
        return irfft2(1j * ky * inverse * u), irfft2(-1j * kx * inverse * u)

    def mean_start(self):
        return np.zeros((self.n, self.n // 2 + 1), complex), 0

    def mean_growth(self):
        kx, _, size, inverse = self.wavenumbers()
        return 1j * self.beta * kx * inverse - self.r - self.viscosity * (3 * size / self.n) ** 8

    def mean_drift(self, u):
        kx, ky, _, _ = self.wavenumbers()
        east, north = self.velocity(u)
        advection = east * irfft2(1j * kx * u) + north * irfft2(1j * ky * u)
        is_kept = np.maximum(kx, abs(ky)) < self.n / 3  # the two-thirds rule
        return np.where(is_kept, -rfft2(advection), 0)

    def mean_noise(self, dW):
        kx, _, size, inverse = self.wavenumbers()
        is_forced = (abs(size - self.ring) < 1) & (kx > 0)  # The jets themselves are not forced.
        return self.n * np.sqrt(self.epsilon / inverse[is_forced].sum()) * is_forced * rfft2(dW)

    def mean_outputs(self, u):
        east, north = self.velocity(u)
        return {"wind": east, "jets": east.mean(axis=1), "energy": np.mean(east**2 + north**2) / 2}
