"""A passive tracer with a mean gradient, whose Fourier modes v_k a random flow u sweeps along:

du   = −u dt + dW
dv_k = ((−damping − i k u) v_k + gradient) dt
"""

import numpy as np

from rbmsweep import Model


class Tracer(Model):
    complex_modes = True

    K: int = 11
    K1: int = 1
    damping: float = 0.2
    gradient: float = 1

    def mean_drift(self, u):
        return -u

    def mean_noise(self):
        return 1

    def growth(self, k, u):
        return -self.damping - 1j * k * u

    def forcing(self, k):
        return self.gradient

    def mean_start(self):  # the flow's equilibrium
        return 0, np.sqrt(1 / 2)

    def mode_start(self, k):
        return 0, 0
