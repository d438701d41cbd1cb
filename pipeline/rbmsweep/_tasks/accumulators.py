"""Statistics of a stored run, gathered block by block, so that no run need fit in memory."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rbmsweep._config.study import Measures
from rbmsweep._statistics import Floats
from rbmsweep._statistics.bias import GroupSums, group_totals, powers_of
from rbmsweep._statistics.distributions import Histograms, Scale
from rbmsweep._storage.run_format import Layout
from rbmsweep._storage.run_store import StoredRun

_BLOCK_VALUES = 2**16
# Distances need samples in memory. Past so many, they take the first members only.
_KEPT_VALUES = 2**24


class Block(NamedTuple):
    times: range
    members: range
    samples: Floats  # (time, state, member)

    def during(self, view: range) -> Floats:
        first = self.times.start
        return self.samples[max(view.start - first, 0) : max(view.stop - first, 0)]


def blocks(stored: StoredRun) -> Iterator[Block]:
    """All times of one part, then those of the next. A part holds whole groups."""
    layout = stored.layout
    for part in range(layout.parts):
        members = layout.members_of(part)
        count = max(_BLOCK_VALUES // (len(members) * layout.states), 1)
        for start in range(0, layout.times, count):
            times = range(start, min(start + count, layout.times))
            samples = stored.read(times, members, range(layout.states))
            yield Block(times, members, samples.astype(np.float64))


class Distributions:
    """For each view: histograms, and samples as (state, time, member)."""

    def __init__(self, layout: Layout, measures: Measures, scales: Sequence[Scale]) -> None:
        self._views = measures.views
        self.histograms = [Histograms(each, measures.bins, measures.joint_bins) for each in scales]
        a_member = layout.states * sum(map(len, self._views))
        kept = min(max(_KEPT_VALUES // a_member, 1), layout.members)
        self.samples = [np.empty((layout.states, len(v), kept), np.float32) for v in self._views]

    def add(self, block: Block) -> None:
        for view, histograms, kept in zip(self._views, self.histograms, self.samples, strict=True):
            if len(samples := block.during(view)):
                histograms.add(samples)
                first = max(block.times.start - view.start, 0)
                place = kept[:, first : first + len(samples), block.members.start :]
                count = min(place.shape[-1], len(block.members))
                place[..., :count] = samples[..., :count].swapaxes(0, 1)


class PairedSquares:
    """Squares minus those of the mc run, at each time and, last, averaged over the window."""

    def __init__(self, mc: StoredRun, group_size: int, window: range) -> None:
        self._mc, self._group_size, self._window = mc, group_size, window
        self._powers = np.zeros((2, 3, mc.layout.times + 1, mc.layout.states))
        self._mc_squares = np.zeros(self._powers.shape[2:])
        self._window_totals: Floats | float = 0.0

    def add(self, block: Block) -> None:
        times, members, layout = block.times, block.members, self._mc.layout
        mc = self._mc.read(times, members, range(layout.states)).astype(np.float64)
        totals = group_totals((block.samples - mc) * (block.samples + mc), self._group_size)
        whole_groups = len(members) // self._group_size
        self._powers[:, :, times.start : times.stop] += powers_of(totals, whole_groups)
        self._mc_squares[times.start : times.stop] += np.einsum("...m,...m->...", mc, mc)
        in_window = block._replace(samples=totals).during(self._window)
        average = self._window_totals + in_window.sum(axis=0) / len(self._window)
        if times.stop == layout.times:
            self._powers[:, :, -1] += powers_of(average, whole_groups)
        self._window_totals = 0.0 if times.stop == layout.times else average

    def sums(self) -> GroupSums:
        whole_groups, rest = divmod(self._mc.layout.members, self._group_size)
        sizes = np.array([self._group_size if whole_groups else 0, rest], float)
        counts = np.array([whole_groups, rest > 0], float)
        self._mc_squares[-1] = self._mc_squares[self._window].mean(axis=0)
        return GroupSums(sizes, counts, self._powers, self._mc_squares)
