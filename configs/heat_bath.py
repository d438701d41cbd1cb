"""A particle (Q, P) in the potential Q²/2, on springs to a bath of oscillators (Kac and Zwanzig):

dQ   = P dt
dP   = (−Q + Σ c_k (Re v_k − c_k Q)) dt
dv_k = −i ω_k (v_k − c_k Q) dt

The bath has no damping and no noise. It starts in its Gibbs distribution, so that E Q² tends to
the temperature. Its frequencies are evenly spaced, so it repeats itself after t = 2π/spacing.
"""

import numpy as np

from rbmsweep import Model


class HeatBath(Model):
    mean_names = ("Q", "P")
    complex_modes = True

    K: int = 100
    temperature: float = 0.5
    friction: float = 1
    cutoff: float = 2  # the friction's memory lasts 1/cutoff
    spacing: float = 0.1
    Q0: float = 2

    def omega(self, k):
        return self.spacing * (k - 1 / 2)

    def c(self, k):
        density = 2 / np.pi * self.friction / (1 + (self.omega(k) / self.cutoff) ** 2)
        return np.sqrt(density * self.spacing)

    def mean_drift(self, u):
        Q, P = u
        stiffness = np.sum(self.c(np.arange(1, self.K + 1)) ** 2)
        return P, -Q - stiffness * Q

    def feedback(self, k, v):
        return 0, self.c(k) * v.real

    def growth(self, k):
        return -1j * self.omega(k)

    def forcing(self, k, u):
        Q, _ = u
        return 1j * self.omega(k) * self.c(k) * Q

    def mean_start(self):
        return (self.Q0, 0), 0

    def mode_start(self, k):
        return self.c(k) * self.Q0, np.sqrt(2 * self.temperature)
