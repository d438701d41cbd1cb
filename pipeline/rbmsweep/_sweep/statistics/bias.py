"""The mean of paired differences and its interval, with groups as the independent units."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import unit_of

# Chosen by simulation, for a coverage near 95% on the built-in models from two groups up.
_STRETCH = 4
_NORMAL_QUANTILE = 1.96  # of a two-sided 95% interval


@dataclass(frozen=True)
class GroupSums:
    """All that an interval needs to know of the groups. A group's total is its members' sum.

    Groups are of two kinds, along the first axis: the whole ones, and the last of a run if it is
    cut short.
    """

    sizes: Floats  # (kind): the members of one group
    counts: Floats  # (kind): the groups
    powers: Floats  # (kind, power, …): the sums of the totals, of their squares and of their cubes
    scale: Floats  # (…): the size of what differs, such as mc's second moment


def group_totals(differences: Floats, group_size: int) -> Floats:
    """Add up the members of each group, along the last axis."""
    if group_size == 1:
        return differences
    return np.add.reduceat(differences, np.arange(0, differences.shape[-1], group_size), axis=-1)


def powers_of(totals: Floats, whole_groups: int) -> Floats:
    """Return `GroupSums.powers` for totals along the last axis, where whole groups come first."""
    square = totals * totals
    powers = np.stack([totals, square, square * totals])
    of_whole_groups = powers[..., :whole_groups].sum(-1)
    of_short_group = powers[..., whole_groups:].sum(-1)
    return np.stack([of_whole_groups, of_short_group])


@dataclass(frozen=True)
class Bias:
    """The mean difference between paired members, with its standard error and 95% interval."""

    value: Floats
    stderr: Floats
    low: Floats
    high: Floats

    def scaled(self, factor: Floats) -> "Bias":
        return Bias(
            factor * self.value, factor * self.stderr, factor * self.low, factor * self.high
        )

    def shifted(self, shift: Floats) -> "Bias":
        return Bias(self.value + shift, self.stderr, self.low + shift, self.high + shift)


def estimate(sums: GroupSums) -> Bias:
    """Estimate the mean over members. One group alone gives no standard error.

    The interval is Student's, widened for skewness and for a tail that may have been missed. Its
    measured coverage is in docs/method.md, under "Errors".
    """
    shape = (2,) + (1,) * (sums.powers.ndim - 2)
    sizes = sums.sizes.reshape(shape)
    counts = sums.counts.reshape(shape)
    first, second, third = sums.powers.swapaxes(0, 1)
    members = float((sizes * counts).sum())
    mean = first.sum(axis=0) / members
    if counts.sum() < 2:
        unknown = mean * np.nan
        return Bias(mean, unknown, unknown, unknown)

    # The sums of (total − expected)² and of (total − expected)³, by the binomial theorem.
    expected = sizes * mean
    squares = np.maximum(second - expected * (2 * first - counts * expected), 0)
    cubes = third - expected * (3 * second - expected * (3 * first - counts * expected))
    # The cluster-robust standard error of Bell and McCaffrey (2002). A group pulls the mean
    # towards itself by its leverage, which shrinks its residual.
    leverage = sizes / members
    stderr = np.sqrt((squares / (1 - leverage)).sum(axis=0)) / members
    # Kish's effective number of groups, since unequal ones count for fewer.
    effective_groups = members**2 / float((counts * sizes**2).sum())
    freedom = max(effective_groups - 1, 1)
    student_quantile = stdtrit(freedom, 0.975)

    # How far the interval reaches to each side, in standard errors.
    skew_shift = _edgeworth_shift(squares.sum(axis=0), cubes.sum(axis=0))
    below = student_quantile - np.minimum(skew_shift, 0)
    above = student_quantile + np.maximum(skew_shift, 0)
    # The end near zero decides whether the bias can be told from zero, and is not stretched.
    stretch = _tail_stretch(stderr, sums.scale + np.maximum(mean, 0), freedom)
    below = below * np.where(mean < 0, stretch, 1)
    above = above * np.where(mean > 0, stretch, 1)
    return Bias(mean, stderr, mean - below * stderr, mean + above * stderr)


def _edgeworth_shift(squares: Floats, cubes: Floats) -> Floats:
    """Return how much further the side of a long tail must reach, in standard errors.

    This is the first term of the Edgeworth expansion of a studentised mean: (2z² + 1)/6 times the
    mean's skewness. The arguments are the sums of powers of the groups' residuals.
    """
    spread = squares**1.5
    skewness = np.clip(cubes / np.where(spread > 0, spread, np.inf), -1, 1)
    return skewness * (2 * _NORMAL_QUANTILE**2 + 1) / 6


def _tail_stretch(stderr: Floats, moment: Floats, freedom: float) -> Floats:
    """Return the empirical factor for the end of the interval that is away from zero.

    A few groups often miss the tail of squares altogether, and then understate both the bias and
    its error.
    """
    relative_error = stderr / np.where(moment > 0, moment, np.inf)
    return (1 + _STRETCH / (freedom + 1)) * np.exp(_STRETCH * np.minimum(relative_error, 1))


def denoised_rms(value: Floats, stderr: Floats) -> Floats:
    """Return the root mean square over the first axis, less the variance that noise adds."""
    unit = unit_of(abs(value).max(axis=0))
    squares = (value / unit) ** 2 - (stderr / unit) ** 2
    return unit * np.sqrt(np.maximum(squares.mean(axis=0), 0))
