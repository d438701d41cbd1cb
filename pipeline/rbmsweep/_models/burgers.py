"""The forced, damped Burgers–Hopf truncation."""

import numpy as np
from pydantic import NonNegativeFloat

from rbmsweep._models.base import Model, Modes, Value


class Burgers(Model):
    """
    dv_k = (−(ik/2) Σ_{l+m=k} v_l v_m − d v_k) dt + √(2 d E0) dW_k,    1 ≤ |l|, |m| ≤ K

    Only k = 1…K is kept, since v_−k = conj(v_k). There is no mean flow, so u stays as it starts.
    """

    complex_modes = True

    K: int = 12
    K1: int = 4
    initial_std: float = 0.0
    amplitude: float = 0.5  # of v_1 at the start
    d: NonNegativeFloat = 0.1
    E0: NonNegativeFloat = 0.01

    def growth(self, k: Modes, u: Value) -> Value:
        return -self.d

    def mode_noise(self, k: Modes) -> Value:
        return np.sqrt(2 * self.d * self.E0)

    def triads(self) -> tuple[Value, Value, Value, Value]:
        k, l = np.mgrid[1 : self.K + 1, -self.K : self.K + 1]
        is_kept = (l != 0) & (l != k) & (k - l <= self.K)
        k, l = k[is_kept], l[is_kept]
        return k, l, k - l, -0.5j * k

    def mode_start(self, k: Modes) -> tuple[Value, Value]:
        return self.amplitude * (k == 1), self.initial_std
