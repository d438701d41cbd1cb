"""Moments from the sums of all levels, and their standard errors.

E f(full model) = E f(lowest level) + Σ E[f(fine) − f(coarse)], with independent members for each
term (Giles, Acta Numerica 24, 2015). A statistic is a function of the means of z, z², z³ and z⁴,
so its variance follows from theirs by the delta method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbmsweep._forecast.statistics.level_sums import POWERS, Frame, LevelSums
from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import KURTOSIS, MEAN, SECOND_MOMENT, SKEWNESS, VARIANCE

Z95 = 1.959964
# With so many more cases than a level saw, an event that it never saw has the interval ±3/n.
_UNSEEN_CASES = (3 / Z95) ** 2
_ROUNDING = 64 * np.finfo(float).eps


@dataclass(frozen=True)
class MultilevelMoments:
    """In the frame's units. The statistics are in the order of `STATISTICS`.

    With n members at a level, it adds `variances`/n + `unseen`/n² to a squared standard error.
    """

    members: Floats  # (level,)
    values: Floats  # (statistic, cell)
    variances: Floats  # (level, statistic, cell)
    unseen: Floats  # (statistic, cell)
    has_spread: NDArray[np.bool_]
    lowest_kurtosis: Floats  # of the lowest level alone, which is far less noisy
    powers: Floats  # (n, cell): the means of zⁿ
    bias: Floats  # (statistic, cell): the error of the step, as far as `stderr` includes it

    @property
    def stderr(self) -> Floats:
        return np.hypot(self.sampling_stderr, self.bias)

    @property
    @np.errstate(all="ignore")
    def sampling_stderr(self) -> Floats:
        n = self.members[:, None, None]
        squares = (self.variances / n + self.unseen / n**2).sum(axis=0)
        # The square of the mean's error is all the error of an even chance's variance.
        squares[VARIANCE] += 2 * squares[MEAN] ** 2
        return np.sqrt(squares)


@np.errstate(all="ignore")
def estimate(
    levels: Sequence[LevelSums], frame: Frame, is_event: NDArray[np.bool_]
) -> MultilevelMoments:
    members = np.array([level.members for level in levels], float)
    means = np.stack([level.powers / level.members for level in levels])
    covariances = np.stack([_covariance(level) for level in levels])
    # Rounding alone leaves this much variance in a state that is constant.
    noise = (_ROUNDING * frame.origin / frame.scale) ** 2 + 1e-12 * means[:, 0] ** 2
    has_spread = (covariances[:, 0, 0] - noise).max(axis=0) > 0

    powers = means.sum(axis=0)
    powers = np.where(is_event, powers.clip(0, 1), powers)
    values, gradients = statistics_of(powers, frame)
    variances, unseen = member_variances(levels, gradients, is_event)

    is_flat = ~has_spread & np.isfinite(powers).all(axis=0)
    values[VARIANCE, is_flat] = 0
    values[SKEWNESS:, is_flat] = np.nan
    variances[:, :SKEWNESS, is_flat] = 0
    variances[:, SKEWNESS:, is_flat] = np.nan
    values[:, ~np.isfinite(covariances).all(axis=(0, 1, 2))] = np.nan
    of_lowest_level, _ = statistics_of(means[0], frame)
    return MultilevelMoments(
        members=members,
        values=values,
        variances=variances,
        unseen=unseen,
        has_spread=has_spread,
        lowest_kurtosis=of_lowest_level[KURTOSIS],
        powers=powers,
        bias=np.zeros_like(values),
    )


def member_variances(
    levels: Sequence[LevelSums], gradients: Floats, is_event: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """`variances` and `unseen`, of statistics with these gradients."""
    covariances = np.stack([_covariance(level) for level in levels])
    variances = np.einsum("sic,lijc,sjc->lsc", gradients, covariances, gradients).clip(min=0)
    # All powers of an event are the same number, so one more case moves them all alike.
    unseen = np.where(is_event, _UNSEEN_CASES * gradients.sum(axis=1) ** 2, 0)
    return variances, unseen


@np.errstate(all="ignore")
def in_own_units(found: MultilevelMoments, frame: Frame) -> tuple[Floats, Floats]:
    """The moments and their standard errors, each (statistic, cell)."""
    scale = frame.scale
    ones = np.ones_like(frame.scale)
    units = np.stack([scale, scale**2, scale**2, ones, ones])
    values = found.values * units
    values[MEAN] += frame.origin
    values[SECOND_MOMENT] = values[VARIANCE] + values[MEAN] ** 2
    return values, np.where(np.isnan(values), np.nan, found.stderr * units)


def _covariance(level: LevelSums) -> Floats:
    """The covariances of a member's four powers, as (n, n, cell)."""
    upper = np.triu(np.ones((POWERS, POWERS), bool))[..., None]
    products = np.where(upper, level.products, level.products.swapaxes(0, 1))
    return (products - level.powers[:, None] * level.powers / level.members) / (level.members - 1)


def statistics_of(powers: Floats, frame: Frame) -> tuple[Floats, Floats]:
    """The values (statistic, cell), and their gradients (statistic, n, cell) in the means of zⁿ."""
    m, m2, m3, m4 = powers
    zero = np.zeros_like(m)
    one = np.ones_like(m)
    offset = frame.origin / frame.scale
    # Levels that are subtracted can leave a variance below 0, within its standard error.
    variance = (m2 - m * m).clip(min=0)
    third = m3 - m * (3 * m2 - 2 * m * m)
    fourth = m4 - m * (4 * m3 - m * (6 * m2 - 3 * m * m))
    spread = np.where(variance > 0, variance, np.nan)
    skewness = third / spread**1.5
    kurtosis = fourth / spread**2

    of_variance = np.stack([-2 * m, one, zero, zero])
    of_third = np.stack([6 * m * m - 3 * m2, -3 * m, one, zero])
    of_fourth = np.stack([12 * m * (m2 - m * m) - 4 * m3, 6 * m * m, -4 * m, one])
    gradients = [
        np.stack([one, zero, zero, zero]),
        np.stack([2 * offset, one, zero, zero]),
        of_variance,
        of_third / spread**1.5 - 1.5 * skewness / spread * of_variance,
        of_fourth / spread**2 - 2 * kurtosis / spread * of_variance,
    ]
    values = m, variance + (m + offset) ** 2, variance, skewness, kurtosis
    return np.stack(values), np.stack(gradients)
