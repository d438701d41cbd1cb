"""A stored run as the summary sees it: its states and then the observables, in float64."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbmsweep._equations.observables import Observer
from rbmsweep._statistics import Floats
from rbmsweep._sweep.plan.runs import Run
from rbmsweep._sweep.stores.run_store import StoredRun

_SLAB_VALUES = 2**16


class Slab(NamedTuple):
    """The samples of some members at some times, few enough to stay in the CPU's cache."""

    times: range
    members: range
    samples: Floats  # (time, state, member)

    def during(self, view: range) -> Floats:
        """Return the samples at those of these times that the slab holds."""
        first = self.times.start
        return self.samples[max(view.start - first, 0) : max(view.stop - first, 0)]


class Samples:
    def __init__(
        self, stored: StoredRun, run: Run, observables: Mapping[str, str], states: int
    ) -> None:
        """The summary has `states` labels, which may be more than this run has if K1 varies."""
        self.stored = stored
        self.layout = stored.layout
        self._observer = Observer(observables, run.model)
        self._times = run.spec.timing.times
        self._model_states = len(run.model.states)
        self._has_observables = bool(observables)
        if observables:
            self.layout = replace(stored.layout, states=states, dtype="float64")

    def read(self, times: range, members: range) -> Floats:
        """Return samples of (time, state, member). An observable that is not finite is NaN."""
        samples = self.stored.read(times, members, range(self.stored.layout.states))
        if not self._has_observables:
            return samples.astype(np.float64, copy=False)
        values = self._observer(self._times(times), samples)
        values[np.isinf(values)] = np.nan
        absent = self.layout.states - values.shape[1]
        if not absent:
            return values
        return np.insert(values, [self._model_states] * absent, np.nan, axis=1)

    def slabs(self) -> Iterator[Slab]:
        """Yield all times of one part, and then those of the next. A part holds whole groups."""
        layout = self.layout
        for members in map(layout.members_of, range(layout.parts)):
            count = max(_SLAB_VALUES // (len(members) * layout.states), 1)
            for start in range(0, layout.times, count):
                times = range(start, min(start + count, layout.times))
                yield Slab(times, members, self.read(times, members))
