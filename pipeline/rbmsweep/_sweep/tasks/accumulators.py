"""Statistics of a stored run, gathered slab by slab, so that no run need fit in memory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rbmsweep._config.study import Measures
from rbmsweep._statistics import Floats
from rbmsweep._sweep.statistics.distributions import Histograms, Scale
from rbmsweep._sweep.statistics.paired import PairedSums
from rbmsweep._sweep.tasks.samples import Samples, Slab

# Distances need samples in memory. Past so many, they take the first members only.
_KEPT_VALUES = 2**24


class ViewSamples:
    """A run's histograms in each view, and the samples that its distances are measured from.

    A view is the times that one distribution pools: a snapshot, or the window.
    """

    def __init__(
        self, run: Samples, measures: Measures, scales: Sequence[Scale], binned: NDArray[np.intp]
    ) -> None:
        """`binned` has the indices of the states that get distributions."""
        self._binned = binned
        self._views = measures.views
        self.histograms = [Histograms(each, measures.bins, measures.joint_bins) for each in scales]
        layout = run.layout
        values_per_member = len(binned) * sum(map(len, self._views))
        members = min(max(_KEPT_VALUES // values_per_member, 1), layout.members)
        self.samples = [
            np.empty((len(binned), len(view), members), layout.dtype) for view in self._views
        ]

    def add(self, slab: Slab) -> None:
        for view, histograms, kept in zip(self._views, self.histograms, self.samples, strict=True):
            samples = slab.during(view)
            if len(samples) == 0:
                continue
            if len(self._binned) < samples.shape[1]:
                samples = samples[:, self._binned]
            histograms.add(samples)
            first_time = max(slab.times.start - view.start, 0)
            room = kept[:, first_time : first_time + len(samples), slab.members.start :]
            members = min(room.shape[-1], len(slab.members))
            room[..., :members] = samples[..., :members].swapaxes(0, 1)


class PairedErrors:
    """Gathers the differences between a run and the mc run of its seed and size."""

    def __init__(self, mc: Samples, group_size: int, window: range, moments: Floats | None) -> None:
        """`moments` are the reference's. They give all seeds the same origin and unit."""
        self._mc = mc
        self._group_size = group_size
        layout = mc.layout
        if moments is None:
            moments = np.zeros((3, layout.times, layout.states))
        mean, _, variance = moments[:3]
        self.sums = PairedSums.empty(mean, np.sqrt(variance), window, layout.members, group_size)
        self._window_totals: Floats | float = 0.0

    def add(self, slab: Slab) -> None:
        times = slab.times
        window = self.sums.window
        mc = self._mc.read(times, slab.members)
        totals = self.sums.add(slice(times.start, times.stop), slab.samples, mc, self._group_size)
        self._window_totals += slab._replace(samples=totals).during(window).sum(axis=0)
        is_end_of_part = times.stop == self._mc.layout.times
        if is_end_of_part:
            averages = np.asarray(self._window_totals / len(window))
            self.sums.add_window(averages, len(slab.members) // self._group_size)
            self._window_totals = 0.0
