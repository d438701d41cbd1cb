"""Quantiles and densities from the histograms of all levels.

The levels' distribution functions add up like their moments. Noise can make the sum dip, so it is
sorted, which never takes it further from the true one.

Mass is taken to be even within a bin, except in a *spike*: a bin far fuller than both neighbours.
That marks a value which many members share, as `maximum(u, 0)` does 0.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._forecast.statistics.level_sums import Frame, LevelSums, bin_edges
from rbmsweep._statistics import Floats

_SPIKE_RATIO = 8  # of a spike's mass to that of its fuller neighbour
_CROWD = 16  # members: fewer in a bin may be chance
_SMOOTH = 0.2  # the most by which neighbouring bins of a smooth density differ, as a share
_ROUNDING = 8 * np.finfo(float).eps


class CellLaws:
    """The distribution of each cell. That of a constant or an event follows from its mean."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        levels: Sequence[LevelSums],
        frame: Frame,
        mean: Floats,
        mean_stderr: Floats,
        is_event: NDArray[np.bool_],
        has_spread: NDArray[np.bool_],
    ) -> None:
        self._frame = frame
        self._mean = mean
        self._mean_stderr = mean_stderr
        self._is_event = is_event
        self._is_constant = ~has_spread & ~is_event
        self._binned = [level.binned for level in levels]
        self._least = np.min([level.least for level in levels], axis=0)
        self._greatest = np.max([level.greatest for level in levels], axis=0)
        self._edges = bin_edges(levels[0].net.shape[1])
        self._cdf = np.sort(sum(_below(x.net) / x.binned for x in levels), axis=-1).clip(0, 1)
        # For each correction, the share of pairs whose sides lie either side of an edge.
        self._apart = [(_below(x.apart) / x.binned).astype(np.float32) for x in levels[1:]]
        # Of the distribution function. Each level may have missed one member beyond an edge.
        self._variance = np.zeros_like(self._cdf)
        for level, apart in zip(levels, [None, *self._apart], strict=True):
            n = level.binned
            mean_below = _below(level.net) / n
            mean_square = mean_below if apart is None else apart
            self._variance += (mean_square - mean_below**2).clip(min=1 / n) / n

    def quantiles(self, probabilities: Sequence[float]) -> tuple[Floats, Floats]:
        """The values and their standard errors, each (probability, cell)."""
        values, errors = np.empty((2, len(probabilities), len(self._mean)))
        cells = np.arange(len(self._mean))
        for index, p in enumerate(probabilities):
            edge = (self._cdf < p).sum(axis=-1)
            variance = (self._variance[cells, edge - 1] + self._variance[cells, edge]) / 2
            # Two standard errors each way, since one may span no more than the noise of a bin.
            reach = 2 * np.where(self._is_event, self._mean_stderr, np.sqrt(variance))
            low, values[index], high = (self._quantile(p + side * reach) for side in (-1, 0, 1))
            errors[index] = np.hypot((high - low) / 4, self._binning_error(p))
        return values, errors

    def density(self, cells: Sequence[int], bins: int) -> tuple[Floats, Floats, Floats]:
        """The edges, the density of the cells pooled, and a bound on its standard error."""
        if not np.isfinite(self._mean[cells]).all():
            return np.full(bins + 1, np.nan), np.full(bins, np.nan), np.full(bins, np.nan)
        ends = np.array([self._ends(cell) for cell in cells])
        least = ends.min()
        greatest = ends.max()
        margin = (greatest - least) / 20 if greatest > least else max(abs(least), 1) / 2
        low = least - margin
        high = greatest + margin
        if greatest > least and not self._is_event[cells].any():
            # No bin with mass may reach past a bound, which 0 often is.
            width = (high - low) / bins
            overhang = margin % width
            if self._is_bound(cells[int(ends[:, 0].argmin())], 0) or 0 <= least < overhang:
                low = least
            if self._is_bound(cells[int(ends[:, 1].argmax())], 1) or 0 <= -greatest < overhang:
                high = greatest
        edges = np.linspace(low, high, bins + 1)
        mass, error = np.mean([self._masses(cell, edges) for cell in cells], axis=0)
        width = (edges[-1] - edges[0]) / bins
        return edges, mass / width, error / width

    @np.errstate(all="ignore")
    def _quantile(self, p: Floats) -> Floats:
        p = np.nan_to_num(p, nan=0.5).clip(1e-12, 1 - 1e-12)
        cells = np.arange(len(p))
        above = self._edge_above(p)
        before = self._cdf[cells, above - 1]
        after = self._cdf[cells, above]
        low = self._held(above - 1, cells)
        high = self._held(above, cells)
        z = low + (high - low) * (p - before) / (after - before)
        x = self._frame.origin + self._frame.scale * z
        is_binned = ~self._is_event & ~self._is_constant & np.isfinite(x)
        for cell in np.flatnonzero(is_binned & self._is_spike(above - 1, cells)):
            x[cell] = self._quantile_in_spike(int(cell), above[cell] - 1, p[cell])
        x = np.where(self._is_event, p > 1 - self._mean, x)
        return np.where(self._is_constant | np.isnan(self._mean), self._mean, x)

    def _quantile_in_spike(self, cell: int, index: int, p: float) -> float:
        """The shared value, with the neighbours' densities on either side of it."""
        origin = self._frame.origin[cell]
        scale = self._frame.scale[cell]
        z_low, z_high = self._held(np.array([index, index + 1]), cell)
        low = origin + scale * z_low
        high = origin + scale * z_high
        least, greatest = self._ends(cell)
        slack = _ROUNDING * (abs(origin) + abs(low) + abs(high))
        if z_low == self._least[cell]:
            shared = least
        elif z_high == self._greatest[cell]:
            shared = greatest
        else:
            # The sums do not say where in the bin it lies. Thresholds and counts are round.
            shared = _roundest(low - slack, high + slack)
        width = scale * (self._edges[index + 1] - self._edges[index])
        with np.errstate(all="ignore"):
            from_below = low + width * (p - self._cdf[cell, index]) / self._mass(index - 1, cell)
            from_above = high - width * (self._cdf[cell, index + 1] - p) / self._mass(
                index + 1, cell
            )
        return float(np.fmax(np.fmin(from_below, shared), from_above))

    @np.errstate(all="ignore")
    def _binning_error(self, p: float) -> Floats:
        """Half the quantile's bin if all its mass may lie at one point, and 0 if it is even."""
        cells = np.arange(len(self._mean))
        index = self._edge_above(np.full(len(cells), p)) - 1
        width = self._frame.scale * (self._held(index + 1, cells) - self._held(index, cells))
        mass = self._mass(index, cells)
        emptier = np.minimum(*(self._evened_mass(index + side, index, cells) for side in (-1, 1)))
        noise = 3 * np.sqrt(self._bin_variance(index, cells))
        unevenness = ((mass - emptier - noise) / mass).clip(0, 1)
        error = np.where(unevenness > _SMOOTH, width * unevenness**2 / 2, 0)
        return np.where(self._is_event | self._is_constant, 0, error)

    def _edge_above(self, p: Floats) -> NDArray[np.intp]:
        return (self._cdf < p[:, None]).sum(axis=-1).clip(1, len(self._edges) - 1)

    def _mass(self, index: Any, cells: Any) -> Any:
        """Of one bin in each cell. It is 0 beyond the last bins."""
        last = len(self._edges) - 1
        return (
            self._cdf[cells, np.clip(index + 1, 0, last)]
            - self._cdf[cells, np.clip(index, 0, last)]
        )

    def _evened_mass(self, index: Any, like: Any, cells: Any) -> Any:
        """The mass that a bin would have if it were as wide as the bin `like`."""
        widths = np.diff(self._edges)
        return self._mass(index, cells) * widths[like] / widths[np.clip(index, 0, len(widths) - 1)]

    def _bin_variance(self, index: Any, cells: Any) -> Any:
        """A bound on the sampling variance of the difference of a bin's mass and a neighbour's."""
        variance = 2 * self._mass(index, cells) / self._binned[0]
        for apart, n in zip(self._apart, self._binned[1:], strict=True):
            straddling = apart[cells, index] + apart[cells, index + 1]
            variance += 2 * (np.minimum(straddling, 2 * self._mass(index, cells)) + 1 / n) / n
        return variance

    def _is_spike(self, index: Any, cells: Any) -> Any:
        mass = self._mass(index, cells)
        fuller = np.maximum(*(self._evened_mass(index + side, index, cells) for side in (-1, 1)))
        return (mass > _SPIKE_RATIO * fuller) & (
            mass**2 > _CROWD / 2 * self._bin_variance(index, cells)
        )

    def _is_bound(self, cell: int, end: int) -> bool:
        """Whether members crowd against the lower (0) or the upper (1) extreme, as no tail does."""
        if self._is_constant[cell]:
            return False
        extremes = self._least[cell], self._greatest[cell]
        index = np.searchsorted(self._edges[1:-1], extremes[end], side="right")
        inner = index - 1 if end else index + 1
        mass = self._mass(index, cell) + self._mass(inner, cell)
        share_of_range = 2 * np.diff(self._edges)[index] / (extremes[1] - extremes[0])
        is_crowded = mass > max(share_of_range / 4, _CROWD / min(self._binned))
        return bool(is_crowded or self._is_spike(index, cell))

    def _held(self, edges: NDArray[np.intp], cells: NDArray[np.intp] | int) -> Floats:
        """Edges in z, drawn in to the extremes that were seen, or out to them if outermost."""
        reaching = np.concatenate([[-np.inf], self._edges[1:-1], [np.inf]])
        return reaching[edges].clip(self._least[cells], self._greatest[cells])

    def _ends(self, cell: int) -> tuple[float, float]:
        if self._is_event[cell]:
            return 0, 1
        if self._is_constant[cell]:
            return self._mean[cell], self._mean[cell]
        origin = self._frame.origin[cell]
        scale = self._frame.scale[cell]
        ends = []
        for end, z in enumerate((self._least[cell], self._greatest[cell])):
            x = origin + scale * z
            # The frame has rounded it, and a bound of 0 should not come back as −1e-17.
            slack = _ROUNDING * (abs(origin) + abs(x))
            ends.append(_roundest(x - slack, x + slack) if self._is_bound(cell, end) else x)
        return ends[0], ends[1]

    def _masses(self, cell: int, edges: Floats) -> tuple[Floats, Floats]:
        mean = self._mean[cell]
        if self._is_constant[cell]:
            return np.diff(_whole(1.0 * (edges > mean))), np.zeros(len(edges) - 1)
        if self._is_event[cell]:
            never = np.diff(1.0 * (edges > 0))
            always = np.diff(1.0 * (edges > 1))
            return never * (1 - mean) + always * mean, abs(always - never) * self._mean_stderr[cell]
        z = (edges - self._frame.origin[cell]) / self._frame.scale[cell]
        own = self._held(np.arange(len(self._edges)), cell)
        mass = np.diff(_whole(np.interp(z, own, self._cdf[cell]))).clip(min=0)
        variance = (mass * (1 - mass).clip(min=0) + 1 / self._binned[0]) / self._binned[0]
        for apart, n in zip(self._apart, self._binned[1:], strict=True):
            # A pair counts if just one side is in the bin: it must then straddle an edge.
            straddling = np.interp(z, own, apart[cell])
            variance += (np.minimum(straddling[:-1] + straddling[1:], 2 * mass) + 1 / n) / n
        return mass, np.sqrt(variance)


def _whole(cdf: Floats) -> Floats:
    """The outer bins include their outer edges."""
    return np.concatenate([[0], cdf[1:-1], [1]])


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` to `high`."""
    if low <= 0 <= high:
        return 0.0
    middle = (low + high) / 2
    if not math.isfinite(middle):
        return middle
    rounded = (float(f"{middle:.{digits}e}") for digits in range(17))
    return next((x for x in rounded if low <= x <= high), middle)


def _below(counts: NDArray[np.int64]) -> Floats:
    """The counts below each edge, as (cell, edge), from those of (cell, bin)."""
    below = np.zeros((len(counts), counts.shape[1] + 1))
    np.cumsum(counts, axis=-1, out=below[:, 1:])
    return below
