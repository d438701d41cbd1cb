"""The mean of paired differences and its interval, with groups as the independent units."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import unit_of

# Chosen by simulation, for a coverage near 95% on the built-in models from two groups up.
_STRETCH = 4


@dataclass(frozen=True)
class GroupSums:
    """Of the groups of each size: their number, and the sums of powers of their totals."""

    sizes: Floats  # (2): a whole group, and the last of a run, which may be cut short
    counts: Floats  # (2)
    powers: Floats  # (2, power 1 to 3, …)
    scale: Floats  # (…): the size of what differs, such as mc's second moment


def group_totals(differences: Floats, group_size: int) -> Floats:
    """Add up the members of each group, along the last axis."""
    if group_size == 1:
        return differences
    return np.add.reduceat(differences, np.arange(0, differences.shape[-1], group_size), axis=-1)


def powers_of(totals: Floats, whole_groups: int) -> Floats:
    """`GroupSums.powers` of these totals, of which the first are those of whole groups."""
    square = totals * totals
    powers = np.stack([totals, square, square * totals])
    return np.stack([powers[..., :whole_groups].sum(-1), powers[..., whole_groups:].sum(-1)])


@dataclass(frozen=True)
class Estimate:
    value: Floats
    stderr: Floats
    low: Floats  # of the 95% interval
    high: Floats

    def times(self, factor: Floats) -> "Estimate":
        return Estimate(*(factor * each for each in vars(self).values()))


def estimate(sums: GroupSums) -> Estimate:
    """The mean over members. One group alone gives no standard error."""
    shape = (2,) + (1,) * (sums.powers.ndim - 2)
    sizes, counts = sums.sizes.reshape(shape), sums.counts.reshape(shape)
    first, second, third = sums.powers.swapaxes(0, 1)
    members = float((sizes * counts).sum())
    mean = first.sum(axis=0) / members
    if counts.sum() < 2:
        return Estimate(mean, mean * np.nan, mean * np.nan, mean * np.nan)

    expected = sizes * mean
    squares = np.maximum(second - expected * (2 * first - counts * expected), 0)
    cubes = third - expected * (3 * second - expected * (3 * first - counts * expected))
    # A group pulls the mean towards itself, which shrinks its residual by this factor.
    stderr = np.sqrt((squares / (1 - sizes / members)).sum(axis=0)) / members
    # Unequal groups count for fewer.
    freedom = max(members**2 / float((counts * sizes**2).sum()) - 1, 1)
    t = stdtrit(freedom, 0.975)

    # The side of a long tail must reach further, by the first term of the Edgeworth expansion.
    spread = squares.sum(axis=0) ** 1.5
    skew = np.clip(cubes.sum(axis=0) / np.where(spread > 0, spread, np.inf), -1, 1)
    reach = skew * (2 * 1.96**2 + 1) / 6
    below, above = t - np.minimum(reach, 0), t + np.maximum(reach, 0)

    # A few groups often miss the tail of squares altogether, and then understate both the bias
    # and its error. So the end away from zero is stretched. The other, which decides whether the
    # bias can be told from zero, is not.
    moment = sums.scale + np.maximum(mean, 0)
    relative_error = stderr / np.where(moment > 0, moment, np.inf)
    stretch = (1 + _STRETCH / (freedom + 1)) * np.exp(_STRETCH * np.minimum(relative_error, 1))
    below, above = below * np.where(mean < 0, stretch, 1), above * np.where(mean > 0, stretch, 1)
    return Estimate(mean, stderr, mean - below * stderr, mean + above * stderr)


def denoised_rms(value: Floats, stderr: Floats) -> Floats:
    """Over the first axis. Noise adds its variance to each square, so that is taken off."""
    unit = unit_of(abs(value).max(axis=0))
    return unit * np.sqrt(np.maximum(((value / unit) ** 2 - (stderr / unit) ** 2).mean(axis=0), 0))
