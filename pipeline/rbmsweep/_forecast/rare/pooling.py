"""What independent replicas say together, and whether they agree well enough to be believed."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rbmsweep._forecast.statistics.multilevel import Z95
from rbmsweep._statistics import Floats

LEAST_REPLICAS = 16
_LEAST_EFFECTIVE = 10
# Of the logarithms of the replicas. Beyond it, rare large ones hold too much of the mean.
_WIDEST_SPREAD = 1.0
_WIDEST_FOR_BOUND = 2.0
_LEAST_FOR_BOUND = 4  # effective replicas
_BOUND_MARGIN = 2.0  # a factor, since the stage before a failure may have begun to miss paths
_SKEWNESS_ALLOWANCE = 1.5  # it brings log-normal replicas from a coverage of 90% to 94%


@dataclass(frozen=True)
class Pool:
    """Unbiased estimates of one probability. Each weighs as much as the effort that it took.

    No replica is left out, since leaving out a wild lot and keeping a tame one would be a bias.
    """

    values: Floats
    efforts: Floats

    @property
    def mean(self) -> float:
        return float(self.shares @ self.values)

    @property
    def stderr(self) -> float:
        """Widened so that 1.96 of it reach as far as a 95% interval.

        Student's factor allows for few replicas. Their skewness needs more: a sample that lacks the
        rare large ones has both too low a mean and too small a variance, and so stops early.
        """
        shares = self.shares
        freedom = 1 / (shares @ shares) - 1
        variance = shares**2 @ (self.values - self.mean) ** 2 * (1 + 1 / freedom)
        if variance == 0:
            return 0.0
        for_skewness = 1 + _SKEWNESS_ALLOWANCE * np.sqrt(variance) / self.mean
        return float(np.sqrt(variance) * for_skewness * special.stdtrit(freedom, 0.975) / Z95)

    @property
    def effective(self) -> float:
        """The number of equal replicas that would carry the sum as evenly: (Σp)²/Σp²."""
        if self.mean == 0:
            return 0.0
        parts = self.shares * self.values / self.mean
        return float(1 / (parts @ parts))

    @property
    def spread(self) -> float:
        """The standard deviation of log p at the highest effort, judged by the middle two thirds.

        Unlike the variance, it does not wait for a rare large replica to show that there are such.
        """
        latest = self.values[self.efforts == self.efforts.max()]
        low, high = np.quantile(latest, [1 / 6, 5 / 6])
        return float(np.log(high / low) / 2 / special.ndtri(5 / 6)) if low > 0 else np.inf

    @property
    def is_tame(self) -> bool:
        return self.spread <= _WIDEST_SPREAD

    @property
    def is_sound(self) -> bool:
        return self.is_tame and self.effective >= _LEAST_EFFECTIVE

    @property
    def bound(self) -> float:
        """A cautious upper bound. It grows with the spread, as the unseen part of the mean does."""
        if self.spread > _WIDEST_FOR_BOUND or self.effective < _LEAST_FOR_BOUND:
            return np.inf
        return _BOUND_MARGIN * np.exp(self.spread**2 / 2) * (self.mean + Z95 * self.stderr)

    @property
    def shares(self) -> Floats:
        """The weight of each replica."""
        return self.efforts / self.efforts.sum()
