"""A stored run as the summary sees it: its states and then the observables, in float64."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
        self,
        stored: StoredRun,
        run: Run,
        observables: Mapping[str, str],
        places: NDArray[np.intp] | None = None,
    ) -> None:
        """`places` gives each state its index in the summary, if that has others between them."""
        self.stored = stored
        self._observer = Observer(observables, run.model)
        self._times = run.spec.timing.times
        self._places = places
        self._has_observables = bool(observables)
        states = len(self._observer.states) if places is None else int(places.max()) + 1
        dtype = "float64" if observables else stored.layout.dtype
        self.layout = replace(stored.layout, states=states, dtype=dtype)

    def read(self, times: range, members: range) -> Floats:
        """Return samples of (time, state, member). An observable that is not finite is NaN."""
        values = self.stored.read(times, members, range(self.stored.layout.states))
        if self._has_observables:
            values = self._observer(self._times(times), values)
            values[np.isinf(values)] = np.nan
        if self._places is None:
            return values.astype(np.float64, copy=False)
        placed = np.full((len(times), self.layout.states, len(members)), np.nan)
        placed[:, self._places] = values
        return placed

    def slabs(self) -> Iterator[Slab]:
        """Yield all times of one part, and then those of the next. A part holds whole groups."""
        layout = self.layout
        for members in map(layout.members_of, range(layout.parts)):
            count = max(_SLAB_VALUES // (len(members) * layout.states), 1)
            for start in range(0, layout.times, count):
                times = range(start, min(start + count, layout.times))
                yield Slab(times, members, self.read(times, members))
