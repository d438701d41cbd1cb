"""The mean of paired differences, with groups as the independent units."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rbmsweep._statistics import Floats


@dataclass(frozen=True)
class GroupSums:
    """Of the groups of each size: their number, and the sums of powers of their totals."""

    sizes: Floats  # (2): a whole group, and the last of a run, which may be cut short
    counts: Floats  # (2)
    powers: Floats  # (2, power 1 to 3, …)

    def __add__(self, other: "GroupSums") -> "GroupSums":
        return GroupSums(self.sizes, self.counts + other.counts, self.powers + other.powers)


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

    # Squares are skewed, and a sample that lacks the long tail has both too low a mean and too
    # small an error. The first Edgeworth term says how much further that side must reach.
    spread = squares.sum(axis=0) ** 1.5
    skew = np.clip(cubes.sum(axis=0) / np.where(spread > 0, spread, np.inf), -1, 1)
    reach = skew * (2 * 1.96**2 + 1) / 6
    low, high = -t + np.minimum(reach, 0), t + np.maximum(reach, 0)
    return Estimate(mean, stderr, mean + low * stderr, mean + high * stderr)
