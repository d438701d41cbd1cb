"""The error of a run's moments against its mc partner, from sums that add up over seeds.

With x the run's state and y the partner's, about a common origin, each group has three totals:
of x − y, of x² − y², and of y. To first order the error of each moment is a combination of those,
so the sums of their products up to the third give its interval.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import unit_of
from rbmsweep._sweep.statistics.bias import Estimate, GroupSums, estimate, group_totals, powers_of

_PRODUCTS = [
    factors
    for power in (1, 2, 3)
    for factors in itertools.combinations_with_replacement(range(3), power)
]


@dataclass(frozen=True)
class PairedSums:
    """The leading axis of `products` and `own` is that of `sizes`. The last are (time, state)."""

    origin: Floats
    unit: Floats
    window: range
    sizes: Floats  # of a whole group, and of the last of a run, which may be cut short
    counts: Floats
    products: Floats  # of the groups' three totals
    own: Floats  # of the groups' totals of x and x²: those, and their squares
    members: Floats  # over members: y², and x⁴
    in_window: Floats  # `GroupSums.powers` of the second moment's error, averaged over the window

    @classmethod
    def empty(
        cls, origin: Floats, std: Floats, window: range, members: int, group_size: int
    ) -> "PairedSums":
        """`origin` and `std` need only be near the mean and the standard deviation."""
        whole_groups, rest = divmod(members, group_size)
        sizes = np.array([group_size if whole_groups else 0, rest], float)
        counts, origin = np.array([whole_groups, rest > 0], float), np.nan_to_num(origin)
        sums = (np.zeros((*lead, *origin.shape)) for lead in ((2, len(_PRODUCTS)), (2, 2, 2), (2,)))
        products, own, over_members = sums
        in_window = np.zeros((2, 3, origin.shape[1]))
        return cls(
            origin, unit_of(std), window, sizes, counts, products, own, over_members, in_window
        )

    def __add__(self, other: "PairedSums") -> "PairedSums":
        names = "counts", "products", "own", "members", "in_window"
        return replace(self, **{name: getattr(self, name) + getattr(other, name) for name in names})

    def add(self, times: slice, x: Floats, y: Floats, group_size: int) -> Floats:
        """Samples are (time, state, member). Returns the groups' totals of x² − y² about zero."""
        origin, unit = self.origin[times, :, None], self.unit[times, :, None]
        x, y = x - origin, y - origin
        x /= unit
        y /= unit
        gap, whole = x - y, x.shape[-1] // group_size
        totals = [group_totals(each, group_size) for each in (gap, gap * (x + y), y)]
        for kind, groups in enumerate((slice(whole), slice(whole, None))):
            if totals[0][..., groups].size:
                self.products[kind, :, times] += _product_sums(
                    [each[..., groups] for each in totals]
                )
        self.members[0, times] += _dot(y, y)
        if group_size > 1:
            square = x * x
            self.members[1, times] += _dot(square, square)
            own = np.stack([totals[0] + totals[2], group_totals(square, group_size)])
            self.own[:, :, :, times] += powers_of(own, whole)[:, :2]
        return unit * (unit * totals[1] + 2 * origin * totals[0])

    def add_window(self, averages: Floats, whole_groups: int) -> None:
        """`averages` is (state, group): over the window, of what `add` has returned."""
        self.in_window[...] += powers_of(averages / self._window_unit()[:, None], whole_groups)

    def errors(self) -> list[Estimate]:
        """Of the mean, the second moment and the variance."""
        unit, count = self.unit, self._count()
        gap, _, mean = self.products[:, :3].sum(axis=0) / count
        variance = np.maximum(self.members[0] / count - mean**2, 0)
        size = unit + 2 * abs(self.origin)
        weights = 2 * self.origin / size, unit / size, 0.0
        of_second = estimate(self._combined(weights, self._second_moment() / unit / size))
        # The variance is not linear in the totals, so its linear part misses it by this.
        linear = estimate(self._combined((-2 * (mean + gap), 1.0, -2 * gap), variance))
        shift = gap * (gap + 2 * mean)
        of_variance = replace(
            linear, value=linear.value + shift, low=linear.low + shift, high=linear.high + shift
        )
        of_mean = estimate(self._combined((1.0, 0.0, 0.0), np.sqrt(variance)))
        return [of_mean.times(unit), of_second.times(unit * size), of_variance.times(unit * unit)]

    def window_error(self) -> Estimate:
        """Of the second moment, averaged over the window with its sign."""
        unit = self._window_unit()
        scale = self._second_moment()[self.window].mean(axis=0) / unit
        return estimate(GroupSums(self.sizes, self.counts, self.in_window, scale)).times(unit)

    def variance_inflation(self) -> Floats:
        """(state): the sampling variance of x and x² over that of independent members."""
        groups, count = self.counts.sum(), self._count()
        if self.sizes.max() == 1 or groups < 2:
            return np.full(self.origin.shape[1], 1.0 if self.sizes.max() == 1 else np.nan)
        first, second = self.own[:, :, :, self.window].swapaxes(0, 1)
        mean = first.sum(axis=0) / count
        expected = self.sizes[:, None, None, None] * mean
        of_groups = second - expected * (2 * first - self.counts[:, None, None, None] * expected)
        squares = np.stack([count * mean[1], self.members[1, self.window]])
        of_members = squares - count * mean**2
        has_spread = of_members > 1e-9 * squares
        ratios = np.where(has_spread, of_groups.sum(axis=0) / of_members, 0)
        average = ratios.sum(axis=(0, 1)) / has_spread.sum(axis=(0, 1))
        # Both sums of squares are about an estimated mean, which takes a little off each.
        unbiased = average * groups / (groups - 1)
        return unbiased / (1 + unbiased / count)

    def _count(self) -> float:
        return float(self.sizes @ self.counts)

    def _second_moment(self) -> Floats:
        """The partner's."""
        mean, square = self.products[:, 2].sum(axis=0), self.members[0]
        return (
            self.origin**2
            + self.unit * (2 * self.origin * mean + self.unit * square) / self._count()
        )

    def _window_unit(self) -> Floats:
        return unit_of((self.unit * (self.unit + 2 * abs(self.origin)))[self.window].max(axis=0))

    def _combined(self, weights: tuple[Floats | float, ...], scale: Floats) -> GroupSums:
        powers = np.zeros((2, 3, *self.origin.shape))
        for index, factors in enumerate(_PRODUCTS):
            orders = len(set(itertools.permutations(factors)))
            weight = math.prod((weights[i] for i in factors), start=orders)
            powers[:, len(factors) - 1] += weight * self.products[:, index]
        return GroupSums(self.sizes, self.counts, powers, scale)


def _product_sums(totals: list[Floats]) -> Floats:
    found: dict[tuple[int, ...], Floats] = {(i,): x.sum(axis=-1) for i, x in enumerate(totals)}
    for i, j in itertools.combinations_with_replacement(range(3), 2):
        pair = totals[i] * totals[j]
        found[i, j] = pair.sum(axis=-1)
        found |= {(i, j, k): _dot(pair, totals[k]) for k in range(j, 3)}
    return np.stack([found[factors] for factors in _PRODUCTS])


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...m,...m->...", a, b)
