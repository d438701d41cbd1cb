"""Histograms and tails, on scales that a reference sets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbmsweep._config.study import JOINT_STATES, joint_pairs
from rbmsweep._statistics import Floats

TAIL_SIGMAS = (2, 3, 4)
_CROWD = 4  # members: fewer may share a value by rounding
_NARROWEST = 1e-15
_LARGEST = 1e13


def pair_labels(states: Sequence[str]) -> list[str]:
    return [f"{states[i]},{states[j]}" for i, j in joint_pairs(len(states))]


class Extremes:
    """The least and the greatest sample at each time, and whether members pile up on them.

    A value on which they do, as they do on 0 for `maximum(u, 0)`, is a *bound*.
    """

    def __init__(self, times: int, may_have_bounds: NDArray[np.bool_]) -> None:
        self._may_have_bounds = may_have_bounds
        shape = 2, times, len(may_have_bounds)
        self._lowest = np.full(shape, np.inf)  # of x, and of −x
        self._members_there = np.zeros(shape, np.int64)

    def add(self, times: slice, samples: Floats) -> None:
        """Add samples of (time, state, member)."""
        chosen = self._may_have_bounds
        for end, (sign, extreme) in enumerate([(1, samples.min(-1)), (-1, samples.max(-1))]):
            before = self._lowest[end, times]
            lowest = np.minimum(before, sign * extreme)
            counts = self._members_there[end, times]
            counts *= before == lowest
            counts[:, chosen] += (sign * samples[:, chosen] == lowest[:, chosen, None]).sum(-1)
            self._lowest[end, times] = lowest

    def pooled(self, times: slice) -> tuple[Floats, NDArray[np.bool_]]:
        """Return the extremes of these times, and whether they are bounds, each as (end, state)."""
        own = self._lowest[:, times]
        lowest = own.min(axis=1)
        has_spread = own[0] < -own[1]
        is_crowded = self._members_there[:, times] >= _CROWD
        is_bound = ((own == lowest[:, None]) & has_spread & is_crowded).any(axis=1)
        return lowest * [[1], [-1]], is_bound


@dataclass(frozen=True)
class Scale:
    """For each state: the outer edges of its histograms, and what its tails are measured from."""

    low: Floats
    high: Floats
    mean: Floats
    std: Floats

    @classmethod
    def around(cls, extremes: Extremes, times: slice, mean: Floats, variance: Floats) -> "Scale":
        """Take the range at these times, and a margin of 5% at each end that is not a bound."""
        (least, greatest), is_bound = extremes.pooled(times)
        margin = np.where(greatest > least, (greatest - least) / 20, np.maximum(abs(least), 1) / 2)
        margins = np.where(is_bound, 0, margin)
        return cls(least - margins[0], greatest + margins[1], mean, np.sqrt(variance))

    def fits_float32(self) -> bool:
        """Return whether float32 holds these states, and their joint density of 1/width²."""
        width = self.high - self.low
        size = np.maximum(abs(self.low), abs(self.high))
        return not ((width < _NARROWEST) | (size > _LARGEST)).any()

    def edges(self, bins: int) -> Floats:
        return np.linspace(self.low, self.high, bins + 1, axis=-1)


class Histograms:
    """Counts of samples that are added piece by piece."""

    def __init__(self, scale: Scale, bins: int, joint_bins: int) -> None:
        self._scale = scale
        self._bins = bins
        self._joint_bins = joint_bins
        states = len(scale.low)
        self._pairs = joint_pairs(states) if joint_bins else []
        self._total = 0
        self._is_finite = np.ones(states, bool)
        # The first and last bins hold what lies outside the edges.
        self._counts = np.zeros((states, bins + 2), np.int64)
        self._joint = np.zeros((len(self._pairs), joint_bins + 2, joint_bins + 2), np.int64)
        self._tails = np.zeros((states, len(TAIL_SIGMAS)), np.int64)

    def add(self, samples: Floats) -> None:
        """Count samples of (time, state, member)."""
        scale = self._scale
        x = samples.swapaxes(0, 1).reshape(len(scale.low), -1)
        self._total += x.shape[1]
        fraction = (x - scale.low[:, None]) / (scale.high - scale.low)[:, None]
        is_finite = np.isfinite(fraction.sum(axis=1))
        fraction[~is_finite] = 0
        self._is_finite &= is_finite
        first_cells = np.arange(len(x))[:, None] * self._counts.shape[1]
        in_bins = (_bin_of(fraction, self._bins) + first_cells).ravel()
        self._counts += np.bincount(in_bins, minlength=self._counts.size).reshape(len(x), -1)
        coarse = _bin_of(fraction[:JOINT_STATES], self._joint_bins)
        for joint, (i, j) in zip(self._joint, self._pairs, strict=True):
            cells = np.bincount(coarse[i] * len(joint) + coarse[j], minlength=joint.size)
            joint += cells.reshape(joint.shape)
        distance = np.abs(x - scale.mean[:, None])
        for column, sigmas in enumerate(TAIL_SIGMAS):
            self._tails[:, column] += (distance > sigmas * scale.std[:, None]).sum(axis=1)

    def pdf(self) -> Floats:
        """Return the density as (state, bin). With `outside`, its mass is 1."""
        width = (self._scale.high - self._scale.low) / self._bins
        return self._counts[:, 1:-1] / (self._totals() * width[:, None])

    def outside(self) -> Floats:
        """Return the mass below and above the edges, as (state, side)."""
        return self._counts[:, [0, -1]] / self._totals()

    def tail_probability(self) -> Floats:
        return self._tails / self._totals()

    def joint_pdf(self) -> Floats:
        """Return the density of each pair of states, as (pair, x bin, y bin)."""
        width = (self._scale.high - self._scale.low) / max(self._joint_bins, 1)
        width = np.where(self._is_finite, width, np.nan)
        areas = np.array([width[i] * width[j] for i, j in self._pairs])
        return self._joint[:, 1:-1, 1:-1] / (self._total * areas[:, None, None])

    def _totals(self) -> Floats:
        """A state that was not always finite, as an observable may be, has no distribution."""
        return np.where(self._is_finite, self._total, np.nan)[:, None]


def _bin_of(fraction: Floats, bins: int) -> NDArray[np.intp]:
    """Find the bin of each fraction of the range, which includes both its ends.

    Bin 0 is for what lies below the range, and the last for what lies above.
    """
    return np.clip(fraction * bins + 1, 0, bins + 1).astype(np.intp) - (fraction == 1)
