"""The Wasserstein-1 distance of many samples from one reference.

SciPy's sorts the reference again for each, which would cost more than simulating a small run.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._statistics import Floats

_QUANTILES = 2**17


class QuantileFunction:
    """Q of the reference's samples. The distance is ∫|Q − the other's quantile function|."""

    def __init__(self, samples: NDArray[Any]) -> None:
        values = _quantiles(samples)
        self._median = values[len(values) // 2]
        self._values = values - self._median
        self._integrals = (np.cumsum(self._values) - self._values) / len(values)

    def distance(self, samples: NDArray[Any]) -> float:
        x = _quantiles(samples) - self._median
        if np.isnan(x[-1] + self._values[-1]):
            return np.nan
        # x[i] holds between two cuts, and lies above Q until they cross.
        cuts = np.arange(len(x) + 1) / len(x)
        start, end = cuts[:-1], cuts[1:]
        crossing = np.clip(np.searchsorted(self._values, x) / len(self._values), start, end)
        at_cuts = self._integral(cuts)
        of_reference = at_cuts[:-1] + at_cuts[1:] - 2 * self._integral(crossing)
        return max(float((x * (2 * crossing - start - end) + of_reference).sum()), 0.0)

    def _integral(self, probability: Floats) -> Floats:
        count = len(self._values)
        index = np.minimum((probability * count).astype(np.intp), count - 1)
        return self._integrals[index] + self._values[index] * (probability - index / count)


def _quantiles(samples: NDArray[Any]) -> Floats:
    """The sorted samples, or evenly spaced ones of very many."""
    ordered = np.sort(samples, axis=None)
    if len(ordered) > _QUANTILES:
        is_finite = not np.isnan(ordered[-1])
        ordered = ordered[(2 * np.arange(_QUANTILES) + 1) * len(ordered) // (2 * _QUANTILES)]
        ordered[-1] *= 1 if is_finite else np.nan
    return ordered.astype(np.float64)
