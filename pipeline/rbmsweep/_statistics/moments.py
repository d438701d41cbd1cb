"""Moments over members, at each time and pooled over times."""

import numpy as np

from rbmsweep._statistics import Floats

STATISTICS = ("mean", "second_moment", "variance", "skewness", "kurtosis")


class PowerSums:
    """Sums about the mean of the first members seen, so that a large mean costs no digits."""

    def __init__(self, times: int, states: int) -> None:
        self._counts = np.zeros((times, 1))
        self._origin = np.zeros((times, states))
        self._sums = np.zeros((4, times, states))

    def add(self, times: slice, samples: Floats) -> None:
        """`samples` is (time, state, member)."""
        if not self._counts[times].any():
            self._origin[times] = samples.mean(axis=-1)
        x = samples - self._origin[times, :, None]
        square = x * x
        higher = (np.einsum("...m,...m->...", square, factor) for factor in (x, square))
        self._sums[:, times] += np.stack([x.sum(axis=-1), square.sum(axis=-1), *higher])
        self._counts[times] += samples.shape[-1]

    def moments(self) -> Floats:
        """(statistic, time, state)"""
        return _standardised(self._origin, self._sums / self._counts)

    def pooled_moments(self, times: slice) -> Floats:
        """(statistic, state), of all members at all these times."""
        origins, means = self._origin[times], self._sums[:, times] / self._counts[times]
        origin = origins.mean(axis=0)
        return _standardised(origin, _shifted(means, origins - origin).mean(axis=1))


def _shifted(powers: Floats, c: Floats) -> Floats:
    """The means of (x + c)ⁿ from those of xⁿ, n = 1…4."""
    m1, m2, m3, m4 = powers
    return np.stack(
        [
            m1 + c,
            m2 + c * (2 * m1 + c),
            m3 + c * (3 * m2 + c * (3 * m1 + c)),
            m4 + c * (4 * m3 + c * (6 * m2 + c * (4 * m1 + c))),
        ]
    )


def _standardised(origin: Floats, powers: Floats) -> Floats:
    mean = origin + powers[0]
    _, variance, third, fourth = _shifted(powers, -powers[0])
    variance = np.maximum(variance, 0)
    spread = np.where(variance > 0, variance, np.nan)
    return np.stack([mean, variance + mean**2, variance, third / spread**1.5, fourth / spread**2])
