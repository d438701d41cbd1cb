"""The recharge oscillator of El Niño, with time in months:

du = A u dt + G dW

u holds the anomalies of the eastern Pacific's temperature, and of the thermocline's depth.
The same wind bursts drive both, so their noises are correlated.
"""

import numpy as np

from rbmsweep import Model


class Recharge(Model):
    mean_names = ("temperature", "depth")
    noise_shape = (2,)

    K: int = 0
    A: np.ndarray = np.array([[-0.075, 0.125], [-0.15, -0.02]])
    G: np.ndarray = np.array([[0.25, 0], [-0.1, 0.15]])

    def mean_drift(self, u):
        return self.A @ u

    def mean_noise(self, dW):
        return self.G @ dW
