"""Moments over members, at each time and pooled over times."""

import numpy as np

from rbmsweep._statistics import Floats

STATISTICS = ("mean", "second_moment", "variance", "skewness", "kurtosis")
MEAN, SECOND_MOMENT, VARIANCE, SKEWNESS, KURTOSIS = range(len(STATISTICS))

_FIRST_MEMBERS = 64
_BLOCK_CELLS = 2**16  # Taking so many at a time keeps the temporary arrays of a large field small.


def unit_of(size: Floats) -> Floats:
    """A power of two near the size, or 1. In such units no power overflows, and no digit moves."""
    return np.ldexp(1.0, np.frexp(np.where(np.isfinite(size), size, 0))[1])


class PowerSums:
    """Sums about the mean of the first members, in units of their spread, so any scale will do."""

    def __init__(self, times: int, states: int) -> None:
        self._counts = np.zeros((times, 1))
        self._origin, self._size = np.zeros((2, times, states))
        self._sums = np.zeros((4, times, states))

    def add(self, times: slice, samples: Floats) -> None:
        """`samples` is (time, state, member)."""
        if not self._counts[times].any():
            offsets = samples[..., :_FIRST_MEMBERS] - samples[..., :1]
            self._origin[times] = samples[..., 0] + offsets.mean(axis=-1)
            self._size[times] = abs(offsets).max(axis=-1)
        x = samples - self._origin[times, :, None]
        x /= unit_of(self._size[times, :, None])
        square = x * x
        higher = (np.einsum("...m,...m->...", square, factor) for factor in (x, square))
        self._sums[:, times] += np.stack([x.sum(axis=-1), square.sum(axis=-1), *higher])
        self._counts[times] += samples.shape[-1]

    def moments(self) -> Floats:
        """The moments at each time, as (statistic, time, state)."""
        times, states = self._origin.shape
        moments = np.empty((len(STATISTICS), times, states))
        count = max(_BLOCK_CELLS // states, 1)
        for block in (slice(first, first + count) for first in range(0, times, count)):
            means = self._sums[:, block] / self._counts[block]
            moments[:, block] = _standardised(
                self._origin[block], unit_of(self._size[block]), means
            )
        return moments

    def pooled_moments(self, times: slice) -> Floats:
        """The moments of all members at all these times, as (statistic, state)."""
        origins = self._origin[times]
        sizes = self._size[times]
        origin = origins[0] + (origins - origins[0]).mean(axis=0)
        unit = unit_of(np.maximum(sizes, abs(origins - origin)).max(axis=0))
        means = self._sums[:, times] / self._counts[times]
        for power in range(4):
            means[power:] *= unit_of(sizes) / unit
        return _standardised(origin, unit, _shifted(means, (origins - origin) / unit).mean(axis=1))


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


def _standardised(origin: Floats, unit: Floats, powers: Floats) -> Floats:
    _, variance, third, fourth = _shifted(powers, -powers[0])
    spread = np.where(variance > 0, variance, np.nan)
    mean = origin + unit * powers[0]
    variance = unit * unit * np.maximum(variance, 0)
    return np.stack([mean, variance + mean**2, variance, third / spread**1.5, fourth / spread**2])
