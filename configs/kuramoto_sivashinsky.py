"""The Kuramoto–Sivashinsky equation on a periodic line, by the pseudo-spectral method:

h_t = −h h_x − h_xx − h_xxxx

The state u holds the Fourier coefficients of h, and a run stores h itself.
"""

import numpy as np

from rbmsweep import Model


class KuramotoSivashinsky(Model):
    K: int = 0
    n: int = 128  # points, an even number
    length: float = 32 * np.pi

    @property
    def q(self):
        return 2 * np.pi * np.fft.rfftfreq(self.n, self.length / self.n)

    def mean_start(self):
        angle = 2 * np.pi * np.arange(self.n) / self.n
        h = np.cos(angle) * (1 + np.sin(angle))
        return np.fft.rfft(h), self.initial_std * (self.q > 0)

    def mean_growth(self):
        return self.q**2 - self.q**4

    def mean_drift(self, u):
        derivative = 1j * self.q
        derivative[-1] = 0  # The grid cannot hold the slope of its shortest wave.
        return -derivative * np.fft.rfft(np.fft.irfft(u) ** 2) / 2

    def mean_outputs(self, u):
        h = np.fft.irfft(u)
        return {"h": h, "rms": np.sqrt(np.mean(h**2)), "peak": h.max()}
