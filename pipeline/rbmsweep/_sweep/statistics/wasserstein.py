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
        self._integrals = np.append(0, np.cumsum(self._values)) / len(values)
        self._cuts: dict[int, tuple[Floats, Floats]] = {}

    def distance(self, samples: NDArray[Any]) -> float:
        x = _quantiles(samples) - self._median
        if np.isnan(x[-1] + self._values[-1]):
            return np.nan
        # x[i] holds between two cuts. Mostly it lies above or below all of Q there.
        count = len(x)
        means, edges = self._between_cuts(count)
        areas = np.abs(x - means) / count
        # Otherwise it lies above Q until they cross.
        crossed = np.flatnonzero((edges[:-1] < x) & (x < edges[1:]))
        x, start, end = x[crossed], crossed / count, (crossed + 1) / count
        crossing = np.clip(np.searchsorted(self._values, x) / len(self._values), start, end)
        of_reference = self._integral(start) + self._integral(end) - 2 * self._integral(crossing)
        areas[crossed] = x * (2 * crossing - start - end) + of_reference
        return max(float(areas.sum()), 0.0)

    def _between_cuts(self, count: int) -> tuple[Floats, Floats]:
        """The mean of Q over each of so many equal parts, and Q at their edges."""
        if (found := self._cuts.get(count)) is None:
            size, cuts = len(self._values), np.arange(count + 1)
            edges = self._values[np.minimum(cuts * size // count, size - 1)]
            found = np.diff(self._integral(cuts / count)) * count, edges
            # Runs of one size follow each other.
            self._cuts = {count: found}
        return found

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
