"""A model whose modes do not feel the mean state, so that the batching error has a closed form."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.special import exprel

from rbmsweep._models.base import Model, Modes, Value


class Solvable(Model):
    """
    du   = (−a·u + (1/K) Σ (v_k² − E_k)) dt
    dv_k = −d_k v_k dt + σ_k dW_k
    """

    K: int = Field(100, ge=1)
    K1: int = Field(0, le=0)
    a: PositiveFloat = 1.0
    E0: NonNegativeFloat = 10.0

    def damping(self, k: Modes) -> Value:
        return 1 + 0.02 * k

    def energy(self, k: Modes) -> Value:
        return self.E0 * np.minimum(k, 4) ** (-5 / 3)

    def mean_drift(self, u: Value, t: Value) -> Value:
        return -self.a * u - self.energy(np.arange(1, self.K + 1)).mean()

    def feedback(self, k: Modes, v: Value) -> Value:
        return v**2 / self.K

    def growth(self, k: Modes, u: Value) -> Value:
        return -self.damping(k)

    def mode_noise(self, k: Modes) -> Value:
        return np.sqrt(2 * self.energy(k) * self.damping(k))

    def exact_bias(self, p: int, tau: float) -> float:
        """The excess of E u² under `rbm` at equilibrium, at the ends of regrouping intervals.

        NaN where p does not divide K, for which there is no such formula.
        """
        if self.K % p or self.K == 1:
            return np.nan
        k = np.arange(1, self.K + 1)
        a, c, energy = self.a, 2 * self.damping(k), self.energy(k)
        # J is smooth at c = a, where its formula is 0/0.
        c = np.where(np.abs(c - a) < 1e-6, a + 1e-6, c)
        J = 4 * energy**2 * tau / (c - a) * (exprel(-2 * a * tau) - exprel(-(a + c) * tau))
        phi = tau * exprel(-a * tau)
        spread = phi**2 * energy.var(ddof=1) + J.mean()
        return float((1 / p - 1 / self.K) * spread / -np.expm1(-2 * a * tau))
