"""An ensemble Kalman filter with perturbed observations on Lorenz 96: python kalman_filter.py

The set-up is that of Sakov and Oke (Tellus A 60, 2008), who report an analysis RMSE of 0.22.
"""

import numpy as np

import rbmsweep

SITES, MEMBERS, INTERVAL, INFLATION = 40, 40, 0.05, 1.06
CYCLES, BURN_IN = 6000, 1000


class Lorenz96(rbmsweep.Model):
    K: int = 0

    def mean_start(self):
        return np.full(SITES, 8.0), 0.1

    def mean_drift(self, u):
        return (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + 8


def analysis(state, observation, random):
    """Every site is observed, with errors of unit variance."""
    covariance = np.cov(state, rowvar=False)
    gain = np.linalg.solve(covariance + np.eye(SITES), covariance)
    errors = random.standard_normal(state.shape)
    updated = state + (observation + errors - errors.mean(axis=0) - state) @ gain
    mean = updated.mean(axis=0)
    return mean + INFLATION * (updated - mean)


random = np.random.default_rng(0)
truth = rbmsweep.Ensemble(Lorenz96, members=1, dt=INTERVAL)
truth.advance(20)
ensemble = rbmsweep.Ensemble(Lorenz96, members=MEMBERS, dt=INTERVAL)
ensemble.state = truth.state + 0.1 * random.standard_normal((MEMBERS, SITES))

rms_errors = []
for _ in range(CYCLES):
    truth.advance(INTERVAL)
    ensemble.advance(INTERVAL)
    observation = truth.state[0] + random.standard_normal(SITES)
    ensemble.state = analysis(ensemble.state, observation, random)
    rms_errors.append(np.sqrt(np.mean((ensemble.state.mean(axis=0) - truth.state[0]) ** 2)))
print(f"analysis RMSE: {np.mean(rms_errors[BURN_IN:]):.3f}")
