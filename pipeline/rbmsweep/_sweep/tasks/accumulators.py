"""Statistics of a stored run, gathered block by block, so that no run need fit in memory."""

from collections.abc import Sequence

import numpy as np

from rbmsweep._config.study import Measures
from rbmsweep._statistics import Floats
from rbmsweep._sweep.statistics.distributions import Histograms, Scale
from rbmsweep._sweep.statistics.paired import PairedSums
from rbmsweep._sweep.tasks.samples import Block, Samples

# Distances need samples in memory. Past so many, they take the first members only.
_KEPT_VALUES = 2**24


class Distributions:
    """For each view: histograms, and samples as (state, time, member)."""

    def __init__(self, run: Samples, measures: Measures, scales: Sequence[Scale]) -> None:
        self._views, layout = measures.views, run.layout
        self.histograms = [Histograms(each, measures.bins, measures.joint_bins) for each in scales]
        a_member = layout.states * sum(map(len, self._views))
        kept = min(max(_KEPT_VALUES // a_member, 1), layout.members)
        self.samples = [np.empty((layout.states, len(v), kept), layout.dtype) for v in self._views]

    def add(self, block: Block) -> None:
        for view, histograms, kept in zip(self._views, self.histograms, self.samples, strict=True):
            if len(samples := block.during(view)):
                histograms.add(samples)
                first = max(block.times.start - view.start, 0)
                place = kept[:, first : first + len(samples), block.members.start :]
                count = min(place.shape[-1], len(block.members))
                place[..., :count] = samples[..., :count].swapaxes(0, 1)


class PairedErrors:
    """A run against the mc run of its seed and size."""

    def __init__(self, mc: Samples, group_size: int, window: range, moments: Floats | None) -> None:
        """`moments` are the reference's. They give all seeds the same origin and unit."""
        self._mc, self._group_size, layout = mc, group_size, mc.layout
        if moments is None:
            moments = np.zeros((3, layout.times, layout.states))
        mean, _, variance = moments[:3]
        self.sums = PairedSums.empty(mean, np.sqrt(variance), window, layout.members, group_size)
        self._window_totals: Floats | float = 0.0

    def add(self, block: Block) -> None:
        times, size, window = block.times, self._group_size, self.sums.window
        mc = self._mc.read(times, block.members)
        totals = self.sums.add(slice(times.start, times.stop), block.samples, mc, size)
        self._window_totals += block._replace(samples=totals).during(window).sum(axis=0)
        if times.stop == self._mc.layout.times:
            averages = np.asarray(self._window_totals / len(window))
            self.sums.add_window(averages, len(block.members) // size)
            self._window_totals = 0.0
