"""The intervals of rare events cover closed forms, and their estimates have no bias.

Run as a script, it prints the table of docs/rare-events.md:

    PYTHONPATH=tests python tests/forecast/test_rare_coverage.py 200
"""

import sys
import tempfile
from unittest import mock

import numpy as np
import pytest
from scipy import optimize, stats

from rbmsweep._forecast.rare.events import RareEvents
from support.forecasts import Linear
from support.rare import Ornstein, Wiener, config_of, rare_findings

T = 0.2
DT = 0.05
STEPS = 4
MODES = 6


def end_threshold(probability):
    return stats.norm.isf(probability)


def integral_threshold(probability):
    """For the trapezoid rule on the steps, which is how a path is integrated."""
    times = np.linspace(0, T, STEPS + 1)
    weights = np.r_[0.5, np.ones(STEPS - 1), 0.5] * DT
    variance = weights @ np.exp(-abs(times[:, None] - times)) @ weights
    return stats.norm.isf(probability) * variance**0.5


def maximum_threshold(probability):
    """Of a random walk: the mass that first passes a at each step, by quadrature."""

    def log_ratio(a):
        depth = np.linspace(0, 15 * DT**0.5 + a, 1201)
        weights = np.r_[1, np.tile([4, 2], 600)[:-1], 1] * depth[1] / 3
        step = stats.norm(scale=DT**0.5)
        kernel = step.pdf(depth[:, None] - depth)
        density = step.pdf(a - depth)
        passed = step.sf(a)
        for _ in range(STEPS - 1):
            passed += weights @ (density * step.sf(depth))
            density = kernel @ (weights * density)
        return np.log(passed / probability)

    return optimize.brentq(log_ratio, 1, 3.5, xtol=1e-5)


def energy_threshold(probability):
    """Each mode is Gaussian with the mean exp(−T) and the variance 1/2."""
    return stats.ncx2.isf(probability, MODES, 2 * MODES * np.exp(-2 * T)) / 2


CASES = {
    "u": (Ornstein, end_threshold, {}),
    "time_integral(u)": (Ornstein, integral_threshold, {}),
    "running_max(u)": (Wiener, maximum_threshold, {}),
    "total(v**2)": (Linear, energy_threshold, {"K": MODES}),
}


def study(quantity, probability, seeds):
    """Each seed's estimate over the truth, whether its interval covers that, and if it was met."""
    model, threshold_for, parameters = CASES[quantity]
    event = f"{quantity} > {threshold_for(probability)}"
    rows = []
    for seed in seeds:
        config = config_of(model, event, seed, T=T, dt=DT, parameters=parameters)
        # Where dt is given, the check at half of it changes no number.
        unchecked = mock.patch.object(RareEvents, "_cells_to_check", return_value=[])
        with tempfile.TemporaryDirectory() as out, unchecked:
            [finding], _ = rare_findings(config, out)
        found = finding.estimate
        covers = abs(found.probability - probability) <= 1.96 * found.stderr
        rows.append((found.probability / probability, covers, found.trouble is None))
    return np.array(rows).T


@pytest.mark.slow
def test_intervals_cover_and_estimates_have_no_bias():
    cases = [(quantity, probability) for quantity in CASES for probability in (1e-4, 1e-6, 1e-9)]
    results = [study(*case, range(4)) for case in cases]
    ratios, covers, is_met = np.hstack(results)
    assert is_met.all()
    assert covers.sum() >= stats.binom.ppf(0.001, len(covers), 0.95)
    assert abs(ratios.mean() - 1) < 3 * stats.sem(ratios) < 0.05


if __name__ == "__main__":
    print("| event | probability | met | covered | mean over truth |\n|---|---|---|---|---|")
    for quantity in sys.argv[2:] or CASES:
        for probability in 1e-4, 1e-6, 1e-9:
            ratios, covers, is_met = study(quantity, probability, range(int(sys.argv[1])))
            shares = f"{is_met.mean():.1%} | {covers.mean():.1%}"
            mean = f"{ratios.mean():.3f} ± {stats.sem(ratios):.3f}"
            print(f"| `{quantity} > a` | {probability:g} | {shares} | {mean} |", flush=True)
