"""Histograms and tails, on scales that a reference sets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbmsweep._statistics import Floats

TAIL_SIGMAS = (2, 3, 4)
_JOINT_STATES = 6


def joint_pairs(states: int) -> list[tuple[int, int]]:
    """Ordered so that the pairs of fewer states come first."""
    return [(i, j) for j in range(min(states, _JOINT_STATES)) for i in range(j)]


def pair_labels(states: Sequence[str]) -> list[str]:
    return [f"{states[i]},{states[j]}" for i, j in joint_pairs(len(states))]


@dataclass(frozen=True)
class Scale:
    """For each state: the outer edges of its histograms, and what its tails are measured from."""

    low: Floats
    high: Floats
    mean: Floats
    std: Floats

    @classmethod
    def around(cls, least: Floats, greatest: Floats, mean: Floats, variance: Floats) -> "Scale":
        margin = np.where(greatest > least, (greatest - least) / 20, np.maximum(abs(least), 1) / 2)
        return cls(least - margin, greatest + margin, mean, np.sqrt(variance))

    def edges(self, bins: int) -> Floats:
        return np.linspace(self.low, self.high, bins + 1, axis=-1)


class Histograms:
    """Counts of samples that are added piece by piece."""

    def __init__(self, scale: Scale, bins: int, joint_bins: int) -> None:
        self._scale, self._bins, self._joint_bins = scale, bins, joint_bins
        states = len(scale.low)
        self._pairs = joint_pairs(states) if joint_bins else []
        self._total = 0
        self._is_finite = np.ones(states, bool)
        # The first and last bins hold what lies outside the edges.
        self._counts = np.zeros((states, bins + 2), np.int64)
        self._joint = np.zeros((len(self._pairs), joint_bins + 2, joint_bins + 2), np.int64)
        self._tails = np.zeros((states, len(TAIL_SIGMAS)), np.int64)

    def add(self, samples: Floats) -> None:
        """`samples` is (time, state, member)."""
        scale = self._scale
        x = samples.swapaxes(0, 1).reshape(len(scale.low), -1)
        self._total += x.shape[1]
        fraction = (x - scale.low[:, None]) / (scale.high - scale.low)[:, None]
        is_finite = np.isfinite(fraction.sum(axis=1))
        fraction[~is_finite] = 0
        self._is_finite &= is_finite
        for counts, index in zip(self._counts, _bin_of(fraction, self._bins), strict=True):
            counts += np.bincount(index, minlength=len(counts))
        coarse = _bin_of(fraction[:_JOINT_STATES], self._joint_bins)
        for joint, (i, j) in zip(self._joint, self._pairs, strict=True):
            cells = np.bincount(coarse[i] * len(joint) + coarse[j], minlength=joint.size)
            joint += cells.reshape(joint.shape)
        distance = np.abs(x - scale.mean[:, None])
        for column, sigmas in enumerate(TAIL_SIGMAS):
            self._tails[:, column] += (distance > sigmas * scale.std[:, None]).sum(axis=1)

    def pdf(self) -> Floats:
        """(state, bin). With `outside`, its mass is 1."""
        width = (self._scale.high - self._scale.low) / self._bins
        return self._counts[:, 1:-1] / (self._totals() * width[:, None])

    def outside(self) -> Floats:
        """(state, side): the mass below and above the edges."""
        return self._counts[:, [0, -1]] / self._totals()

    def tail_probability(self) -> Floats:
        return self._tails / self._totals()

    def joint_pdf(self) -> Floats:
        """(pair, x bin, y bin)"""
        width = (self._scale.high - self._scale.low) / max(self._joint_bins, 1)
        width = np.where(self._is_finite, width, np.nan)
        areas = np.array([width[i] * width[j] for i, j in self._pairs])
        return self._joint[:, 1:-1, 1:-1] / (self._total * areas[:, None, None])

    def _totals(self) -> Floats:
        """A state that was not always finite, as an observable may be, has no distribution."""
        return np.where(self._is_finite, self._total, np.nan)[:, None]


def _bin_of(fraction: Floats, bins: int) -> NDArray[np.intp]:
    return np.clip(fraction * bins + 1, 0, bins + 1).astype(np.intp)
