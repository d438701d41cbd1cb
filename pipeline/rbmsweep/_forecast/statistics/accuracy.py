"""How accurate a multilevel estimate is, and how many members an accuracy needs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rbmsweep._forecast.statistics.multilevel import Z95, MultilevelMoments
from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import KURTOSIS, MEAN, VARIANCE

# A variance takes members in proportion to the kurtosis, which for an event is 1/probability.
# Without a bound, each larger ensemble would find a rarer event, and ask for a larger one.
HEAVIEST_TAIL = 1000
# Of the work. A level whose variance comes from rare pairs looks better than it is while small.
_LEAST_SHARE = 0.03
TRUSTED_MEMBERS = 256  # from which a level's variance is taken at its word


@dataclass(frozen=True)
class Accuracy:
    """A *target* is the mean or the variance of a judged cell, in the units of its accuracy."""

    achieved: Floats  # (cell,): the larger half-width of the two, in every cell that has spread
    is_rare: NDArray[np.bool_]  # (cell,): judged, but its variance is out of reach
    cells: NDArray[np.intp]  # (target,)
    variances: Floats  # (level, target)
    unseen: Floats  # (target,)
    plain_variance: float  # of the hardest target, for members of the full model alone
    units: Floats  # (cell,): the variance that sets the scale of its errors
    squared_biases: Floats  # (target,): of the step, which no number of members reduces

    def half_widths(self, members: Floats) -> Floats:
        """The half-widths of the targets' 95% intervals, with so many members at each level."""
        return Z95 * np.sqrt(self._squares(members, doubt_of(members)) + self.squared_biases)

    def sampling_error(self, members: Floats) -> float:
        """The largest half-width that sampling alone leaves."""
        return float(Z95 * np.sqrt(self._squares(members, 1.0).max(initial=0)))

    def _squares(self, members: Floats, doubt: Floats | float) -> Floats:
        return (doubt / members) @ self.variances + self.unseen * (members**-2.0).sum()

    def worst(self, members: Floats) -> float:
        return float(self.half_widths(members).max(initial=0))

    def plain_members(self, accuracy: float) -> float:
        return self.plain_variance * (Z95 / accuracy) ** 2

    def at_best(self, members: Floats) -> "Accuracy":
        """Without the few cases that chance may have added to the rarest event of each level."""
        by_chance = 2 * self.unseen / members[:, None]
        return replace(self, variances=(self.variances - by_chance).clip(min=0))

    def members_for(self, accuracy: float, work: Floats, present: Floats) -> Floats:
        """The sizes, no less than the present ones, that reach the accuracy for little work."""
        if self.worst(present) <= accuracy:
            return present
        # With so many members at each level, what none has seen takes half the allowed variance.
        floor = np.sqrt(2 * len(work) * self.unseen.max()) * Z95 / accuracy
        least = np.maximum(present, floor)
        shares = shares_of(self.variances, work)
        # Bisect the logarithm of the total work.
        low = 1e-12
        high = 1e40
        while high > 1.002 * low:
            middle = (low * high) ** 0.5
            if self.worst(np.maximum(least, middle * shares)) <= accuracy:
                high = middle
            else:
                low = middle
        return np.maximum(least, high * shares)


def doubt_of(members: Floats) -> Floats:
    """A small level may stay small only if so many times its variance would do no harm."""
    return np.sqrt(np.maximum(TRUSTED_MEMBERS / members, 1))


def shares_of(variances: Floats, work: Floats) -> Floats:
    """Each level's members for a unit of work: ∝ √(variance / work), of its hardest target."""
    effort = np.sqrt(variances.max(axis=1) * work) + 1e-150
    effort = np.maximum(effort, _LEAST_SHARE * effort.sum())
    return effort / effort.sum() / work


@np.errstate(all="ignore")
def judge(
    found: MultilevelMoments,
    is_judged: NDArray[np.bool_],
    is_event: NDArray[np.bool_],
    most_bias: float = 0.0,
) -> Accuracy:
    """Sampling makes room for a bias of up to `most_bias`, in the units of the accuracy."""
    variance = found.values[VARIANCE]
    stderr = found.stderr
    is_known = np.isfinite(variance) & (found.has_spread | is_event)
    achieved = Z95 * np.maximum(stderr[MEAN] / np.sqrt(variance), stderr[VARIANCE] / variance)
    achieved[~is_known] = np.nan
    stderr = found.sampling_stderr

    is_rare = np.where(
        is_event, variance < 1 / HEAVIEST_TAIL, found.lowest_kurtosis > HEAVIEST_TAIL
    )
    # A variance that is still lost in its noise should ask for more members, but not for all.
    unit = np.maximum(variance, np.where(is_event, 1 / HEAVIEST_TAIL, stderr[VARIANCE]))
    of_mean = np.flatnonzero(is_judged & is_known & (unit > 0))
    of_variance = of_mean[~is_rare[of_mean]]

    def of_targets(array: Floats) -> Floats:
        means = array[..., MEAN, :] / unit
        variances = array[..., VARIANCE, :] / unit**2
        return np.concatenate([means[..., of_mean], variances[..., of_variance]], axis=-1)

    # The largest of many noisy kurtoses would flatter the levels, so each loses its error.
    has_levels = len(found.members) > 1
    kurtosis = np.fmin(found.values[KURTOSIS] - stderr[KURTOSIS] * has_levels, HEAVIEST_TAIL)
    return Accuracy(
        achieved=achieved,
        is_rare=is_judged & is_known & is_rare,
        cells=np.concatenate([of_mean, of_variance]),
        variances=of_targets(found.variances),
        unseen=of_targets(found.unseen),
        plain_variance=float((kurtosis[of_variance] - 1).max(initial=1)),
        units=np.where(is_known, unit, variance),
        squared_biases=of_targets(found.bias**2).clip(max=most_bias**2),
    )
