"""The Wasserstein-1 distance of many samples from one reference.

SciPy's sorts the reference again for each, which would cost more than simulating a small run.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._statistics import Floats

_QUANTILES = 2**17


class QuantileFunction:
    """The reference's quantile function Q. The distance is ∫|Q − the other's quantile function|."""

    def __init__(self, samples: NDArray[Any]) -> None:
        values = _quantiles(samples)
        self._median = values[len(values) // 2]
        self._values = values - self._median
        self._integrals = np.append(0, np.cumsum(self._values)) / len(values)
        self._cuts: dict[int, tuple[Floats, Floats]] = {}

    def distance(self, samples: NDArray[Any]) -> float:
        """The samples' quantile function is a staircase, with the height x[i] on its stair i."""
        x = _quantiles(samples) - self._median
        if np.isnan(x[-1] + self._values[-1]):
            return np.nan
        # Most stairs lie wholly above or wholly below Q.
        count = len(x)
        means, edges = self._between_cuts(count)
        areas = np.abs(x - means) / count
        # Each of the others lies above Q until they cross, and below it from there on.
        crossed = np.flatnonzero((edges[:-1] < x) & (x < edges[1:]))
        height = x[crossed]
        start = crossed / count
        end = (crossed + 1) / count
        crossing = np.clip(np.searchsorted(self._values, height) / len(self._values), start, end)
        of_reference = self._integral(start) + self._integral(end) - 2 * self._integral(crossing)
        areas[crossed] = height * (2 * crossing - start - end) + of_reference
        return max(float(areas.sum()), 0.0)

    def _between_cuts(self, count: int) -> tuple[Floats, Floats]:
        """Cut [0, 1] into equal parts, and return the mean of Q on each, and Q at their edges."""
        found = self._cuts.get(count)
        if found is None:
            size = len(self._values)
            cuts = np.arange(count + 1)
            means = np.diff(self._integral(cuts / count)) * count
            edges = self._values[np.minimum(cuts * size // count, size - 1)]
            found = (means, edges)
            # Runs of one size follow each other, so only the last size is kept.
            self._cuts = {count: found}
        return found

    def _integral(self, probability: Floats) -> Floats:
        """Integrate Q from 0 up to each probability."""
        count = len(self._values)
        index = np.minimum((probability * count).astype(np.intp), count - 1)
        return self._integrals[index] + self._values[index] * (probability - index / count)


def _quantiles(samples: NDArray[Any]) -> Floats:
    """Sort the samples, and thin very many of them evenly. A NaN among them comes last."""
    ordered = np.sort(samples, axis=None)
    if len(ordered) > _QUANTILES:
        has_nan = np.isnan(ordered[-1])
        midpoints = (2 * np.arange(_QUANTILES) + 1) * len(ordered) // (2 * _QUANTILES)
        ordered = ordered[midpoints]
        if has_nan:
            ordered[-1] = np.nan
    return ordered.astype(np.float64)
