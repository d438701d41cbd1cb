"""Quantiles and densities from the histograms of all levels.

The levels' distribution functions add up like their moments. Noise can make the sum dip, so it is
sorted, which never takes it further from the true one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rbmsweep._statistics import Floats
from rbmsweep._statistics.level_sums import Frame, LevelSums, bin_edges


class Distributions:
    """Of each cell. A cell that is `constant`, or an event, is known exactly from its moments."""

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
        self._frame, self._mean, self._mean_stderr = frame, mean, mean_stderr
        self._is_event, self._is_constant = is_event, ~has_spread & ~is_event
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
            net, n = _below(level.net) / level.binned, level.binned
            self._variance += (((net if apart is None else apart) - net**2).clip(min=1 / n)) / n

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
            errors[index] = (high - low) / 4
        return values, errors

    def density(self, cells: Sequence[int], bins: int) -> tuple[Floats, Floats, Floats]:
        """The edges, the density of the cells pooled, and a bound on its standard error."""
        if not np.isfinite(self._mean[cells]).all():
            return np.full(bins + 1, np.nan), np.full(bins, np.nan), np.full(bins, np.nan)
        ends = np.array([self._ends(cell) for cell in cells])
        least, greatest = ends.min(), ends.max()
        margin = (greatest - least) / 20 if greatest > least else max(abs(least), 1) / 2
        edges = np.linspace(least - margin, greatest + margin, bins + 1)
        mass, error = np.mean([self._masses(cell, edges) for cell in cells], axis=0)
        width = (edges[-1] - edges[0]) / bins
        return edges, mass / width, error / width

    @np.errstate(all="ignore")
    def _quantile(self, p: Floats) -> Floats:
        p, cells = np.nan_to_num(p, nan=0.5).clip(1e-12, 1 - 1e-12), np.arange(len(p))
        above = (self._cdf < p[:, None]).sum(axis=-1).clip(1, len(self._edges) - 1)
        before, after = self._cdf[cells, above - 1], self._cdf[cells, above]
        low, high = self._held(above - 1, cells), self._held(above, cells)
        z = low + (high - low) * (p - before) / (after - before)
        x = np.where(self._is_event, p > 1 - self._mean, self._frame.origin + self._frame.scale * z)
        return np.where(self._is_constant | np.isnan(self._mean), self._mean, x)

    def _held(self, edges: NDArray[np.intp], cells: NDArray[np.intp] | int) -> Floats:
        """Edges in z, drawn in to the extremes that were seen, or out to them if outermost."""
        reaching = np.concatenate([[-np.inf], self._edges[1:-1], [np.inf]])
        return reaching[edges].clip(self._least[cells], self._greatest[cells])

    def _ends(self, cell: int) -> tuple[float, float]:
        if self._is_event[cell] or self._is_constant[cell]:
            return (0, 1) if self._is_event[cell] else (self._mean[cell], self._mean[cell])
        origin, scale = self._frame.origin[cell], self._frame.scale[cell]
        return origin + scale * self._least[cell], origin + scale * self._greatest[cell]

    def _masses(self, cell: int, edges: Floats) -> tuple[Floats, Floats]:
        mean = self._mean[cell]
        if self._is_constant[cell]:
            return np.diff(1.0 * (edges > mean)), np.zeros(len(edges) - 1)
        if self._is_event[cell]:
            never, always = np.diff(1.0 * (edges > 0)), np.diff(1.0 * (edges > 1))
            return never * (1 - mean) + always * mean, abs(always - never) * self._mean_stderr[cell]
        z = (edges - self._frame.origin[cell]) / self._frame.scale[cell]
        own = self._held(np.arange(len(self._edges)), cell)
        mass = np.diff(np.interp(z, own, self._cdf[cell])).clip(min=0)
        variance = (mass * (1 - mass).clip(min=0) + 1 / self._binned[0]) / self._binned[0]
        for apart, n in zip(self._apart, self._binned[1:], strict=True):
            # A pair counts if just one side is in the bin: it must then straddle an edge.
            straddling = np.interp(z, own, apart[cell])
            variance += (np.minimum(straddling[:-1] + straddling[1:], 2 * mass) + 1 / n) / n
        return mass, np.sqrt(variance)


def _below(counts: NDArray[np.int64]) -> Floats:
    """(cell, edge), from (cell, bin)."""
    below = np.zeros((len(counts), counts.shape[1] + 1))
    np.cumsum(counts, axis=-1, out=below[:, 1:])
    return below
