"""How often a forecast's 95% intervals hold the answer of the equation, with no dt given.

The full study: `PYTHONPATH=tests python -m support.coverage 0.02`, where 0.02 is the accuracy.
"""

import sys
import tempfile

import numpy as np

from rbmsweep._forecast.finishing import finish
from support.equations import PROBLEMS
from support.forecasts import sampled

SEEDS = 200


def repeated(problem, accuracy, seeds=SEEDS):
    """The means and variances at the end, and their standard errors, each (seed, 2)."""
    schemes = {}
    results = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as out:
            arrays = finish(*sampled(problem.config(seed), accuracy, out, schemes)).arrays
        results.append([arrays[name][[0, 2], -1, -1] for name in ("moments", "moments_stderr")])
    return np.array(results).swapaxes(0, 1)


def coverage(moments, stderr, truth):
    return (abs(moments - truth) <= 1.96 * stderr).mean(axis=0)


if __name__ == "__main__":
    print("| equation | mean | variance |\n|---|---|---|")
    for name, problem in PROBLEMS.items():
        shares = coverage(*repeated(problem, float(sys.argv[1])), (problem.mean, problem.variance))
        print(f"| {name} | {shares[0]:.1%} | {shares[1]:.1%} |", flush=True)
