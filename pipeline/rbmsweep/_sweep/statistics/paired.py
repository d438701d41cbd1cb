"""The error of a run's moments against its mc partner, from sums that add up over seeds.

Let x be the run's state and y the partner's, both about a common origin and in a common unit. Each
group of members has three totals: of x − y, of x² − y², and of y. By the delta method, the error of
each moment is to first order a weighted sum of those three. The weights are known only once all
seeds are in, so we keep the sums of all products of up to three totals. Any weighted sum's mean,
variance and skewness follow from them, and so does its interval.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import unit_of
from rbmsweep._sweep.statistics.bias import Bias, GroupSums, estimate, group_totals, powers_of

_BLOCK_VALUES = 2**16  # of the states that are added at once, to stay in the CPU's cache
_TOTALS = 3
_KINDS = 2  # of group: whole, and cut short
# Each product, as the indices of its totals. The three single totals come first.
_PRODUCTS = [
    factors
    for power in (1, 2, 3)
    for factors in itertools.combinations_with_replacement(range(_TOTALS), power)
]


class _Weights(NamedTuple):
    """The weight of each total in the error of one moment."""

    difference: Floats | float = 0.0  # x − y
    square_difference: Floats | float = 0.0  # x² − y²
    partner: Floats | float = 0.0  # y


class MomentBiases(NamedTuple):
    mean: Bias
    second_moment: Bias
    variance: Bias


@dataclass(frozen=True)
class PairedSums:
    """The sums over the groups of one or more runs. A kind of group is as in `GroupSums`."""

    origin: Floats  # (time, state)
    unit: Floats  # (time, state)
    window: range
    sizes: Floats  # (kind)
    counts: Floats  # (kind)
    products: Floats  # (kind, product, time, state)
    partner_squares: Floats  # (time, state): the sum of y² over members
    # `GroupSums.powers` of the second moment's error, averaged over the window.
    window_powers: Floats  # (kind, power, state)
    # These two serve the variance inflation, and stay zero for groups of one member.
    own_powers: Floats  # (kind, power 1 or 2, total of x or of x², time, state)
    own_fourth_powers: Floats  # (time, state): the sum of x⁴ over members

    @classmethod
    def empty(
        cls, origin: Floats, std: Floats, window: range, members: int, group_size: int
    ) -> "PairedSums":
        """`origin` and `std` need only be near the mean and the standard deviation."""
        whole_groups, rest = divmod(members, group_size)
        times, states = origin.shape
        return cls(
            origin=np.nan_to_num(origin),
            unit=unit_of(std),
            window=window,
            sizes=np.array([group_size if whole_groups else 0, rest], float),
            counts=np.array([whole_groups, rest > 0], float),
            products=np.zeros((_KINDS, len(_PRODUCTS), times, states)),
            partner_squares=np.zeros((times, states)),
            window_powers=np.zeros((_KINDS, 3, states)),
            own_powers=np.zeros((_KINDS, 2, 2, times, states)),
            own_fourth_powers=np.zeros((times, states)),
        )

    def __add__(self, other: "PairedSums") -> "PairedSums":
        return replace(
            self,
            counts=self.counts + other.counts,
            products=self.products + other.products,
            partner_squares=self.partner_squares + other.partner_squares,
            window_powers=self.window_powers + other.window_powers,
            own_powers=self.own_powers + other.own_powers,
            own_fourth_powers=self.own_fourth_powers + other.own_fourth_powers,
        )

    @property
    def members(self) -> float:
        return float(self.sizes @ self.counts)

    def add(self, times: slice, run: Floats, partner: Floats, group_size: int) -> Floats:
        """Add samples of (time, state, member).

        It returns each group's total of run² − partner², for `add_window`.
        """
        count = max(_BLOCK_VALUES // run[:, 0].size, 1)
        blocks = (slice(first, first + count) for first in range(0, run.shape[1], count))
        totals = [self._add(times, x, run[:, x], partner[:, x], group_size) for x in blocks]
        return np.concatenate(totals, axis=1)

    def _add(
        self, times: slice, states: slice, run: Floats, partner: Floats, group_size: int
    ) -> Floats:
        origin = self.origin[times, states, None]
        unit = self.unit[times, states, None]
        x = run - origin
        x /= unit
        y = partner - origin
        y /= unit
        difference = x - y
        difference_totals = group_totals(difference, group_size)
        square_difference_totals = group_totals(difference * (x + y), group_size)
        partner_totals = group_totals(y, group_size)

        whole_groups = x.shape[-1] // group_size
        totals = (difference_totals, square_difference_totals, partner_totals)
        for kind, groups in enumerate((slice(whole_groups), slice(whole_groups, None))):
            of_kind = [each[..., groups] for each in totals]
            if of_kind[0].size:
                self.products[kind, :, times, states] += _product_sums(of_kind)
        self.partner_squares[times, states] += _dot(y, y)

        if group_size > 1:
            square = x * x
            self.own_fourth_powers[times, states] += _dot(square, square)
            own_totals = np.stack(
                [difference_totals + partner_totals, group_totals(square, group_size)]
            )
            self.own_powers[:, :, :, times, states] += powers_of(own_totals, whole_groups)[:, :2]
        return unit * (unit * square_difference_totals + 2 * origin * difference_totals)

    def add_window(self, averages: Floats, whole_groups: int) -> None:
        """Add what `add` has returned, averaged over the window into (state, group)."""
        self.window_powers[...] += powers_of(averages / self._window_unit()[:, None], whole_groups)

    def errors(self) -> MomentBiases:
        """Return the error of each moment, as (time, state) in the states' own units."""
        mean_difference, _, partner_mean = self.products[:, :_TOTALS].sum(axis=0) / self.members
        partner_variance = np.maximum(self.partner_squares / self.members - partner_mean**2, 0)
        of_mean = self._estimate(_Weights(difference=1.0), np.sqrt(partner_variance))
        of_variance = self._variance_error(mean_difference, partner_mean, partner_variance)
        return MomentBiases(
            mean=of_mean.scaled(self.unit),
            second_moment=self._second_moment_error(),
            variance=of_variance.scaled(self.unit * self.unit),
        )

    def window_error(self) -> Bias:
        """Return the error of the second moment, averaged over the window with its sign."""
        unit = self._window_unit()
        scale = self._partner_second_moment()[self.window].mean(axis=0) / unit
        return estimate(GroupSums(self.sizes, self.counts, self.window_powers, scale)).scaled(unit)

    def variance_inflation(self) -> Floats:
        """Return each state's sampling variance over that of independent members.

        This is Kish's design effect. It is averaged over x and x², and over the window.
        """
        states = self.origin.shape[1]
        groups = self.counts.sum()
        members = self.members
        if self.sizes.max() == 1:
            return np.ones(states)
        if groups < 2:
            return np.full(states, np.nan)

        # The sums of squared deviations from the mean: of the groups' totals, and of the members.
        first, second = self.own_powers[:, :, :, self.window].swapaxes(0, 1)
        means = first.sum(axis=0) / members  # (x or x², time, state)
        expected = self.sizes[:, None, None, None] * means
        of_groups = second - expected * (2 * first - self.counts[:, None, None, None] * expected)
        squares = np.stack([members * means[1], self.own_fourth_powers[self.window]])
        of_members = squares - members * means**2

        has_spread = of_members > 1e-9 * squares
        ratios = np.where(has_spread, of_groups.sum(axis=0) / of_members, 0)
        average = ratios.sum(axis=(0, 1)) / has_spread.sum(axis=(0, 1))
        # Both sums are about an estimated mean, so each needs Bessel's correction.
        corrected = average * groups / (groups - 1)
        return corrected / (1 + corrected / members)

    def _second_moment_error(self) -> Bias:
        """About zero, the squares differ by unit·(2·origin·(x − y) + unit·(x² − y²))."""
        # Dividing by this keeps the weights at most 1, so that their cubes cannot overflow.
        size = self.unit + 2 * abs(self.origin)
        weights = _Weights(difference=2 * self.origin / size, square_difference=self.unit / size)
        scale = self._partner_second_moment() / self.unit / size
        return self._estimate(weights, scale).scaled(self.unit * size)

    def _variance_error(
        self, mean_difference: Floats, partner_mean: Floats, partner_variance: Floats
    ) -> Bias:
        """With d = E(x − y) and m = E y, the variances differ by E(x² − y²) − d·(d + 2m)."""
        gradient = _Weights(
            difference=-2 * (partner_mean + mean_difference),
            square_difference=1.0,
            partner=-2 * mean_difference,
        )
        # The weighted sum takes the quadratic term off twice, so it is put back once.
        quadratic_term = mean_difference * (mean_difference + 2 * partner_mean)
        return self._estimate(gradient, partner_variance).shifted(quadratic_term)

    def _partner_second_moment(self) -> Floats:
        """Return it about zero, in the states' own units."""
        _, _, partner_sum = self.products[:, :_TOTALS].sum(axis=0)
        about_origin = self.unit * (
            2 * self.origin * partner_sum + self.unit * self.partner_squares
        )
        return self.origin**2 + about_origin / self.members

    def _window_unit(self) -> Floats:
        """Return a unit for each state that suits the second moment's error in all the window."""
        units = self.unit * (self.unit + 2 * abs(self.origin))
        return unit_of(units[self.window].max(axis=0))

    def _estimate(self, weights: _Weights, scale: Floats) -> Bias:
        """Estimate a weighted sum of the totals, whose powers the multinomial theorem gives."""
        powers = np.zeros((_KINDS, 3, *self.origin.shape))
        for index, factors in enumerate(_PRODUCTS):
            multinomial = len(set(itertools.permutations(factors)))
            weight = math.prod((weights[i] for i in factors), start=multinomial)
            powers[:, len(factors) - 1] += weight * self.products[:, index]
        return estimate(GroupSums(self.sizes, self.counts, powers, scale))


def _product_sums(totals: list[Floats]) -> Floats:
    """Sum each of `_PRODUCTS` over the groups, which are along the last axis."""
    sums: dict[tuple[int, ...], Floats] = {(i,): x.sum(axis=-1) for i, x in enumerate(totals)}
    for i, j in itertools.combinations_with_replacement(range(_TOTALS), 2):
        pair = totals[i] * totals[j]
        sums[i, j] = pair.sum(axis=-1)
        for k in range(j, _TOTALS):
            sums[i, j, k] = _dot(pair, totals[k])
    return np.stack([sums[factors] for factors in _PRODUCTS])


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...m,...m->...", a, b)
