"""Step members of one resolution, and hand over their states and observables in bounded pieces."""

import importlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from rbmsweep._clock import cpu_time
from rbmsweep._ensembles.cost import MEMBER_MULTIPLE, member_bytes
from rbmsweep._ensembles.engine import Scheme, Simulation
from rbmsweep._ensembles.spec import RunSpec
from rbmsweep._equations.observables import Observer
from rbmsweep._forecast.levels.levels import Resolution
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._statistics import Floats

# Large enough to hide the cost of setting up the kernel, and small enough to stay in the caches.
_MOST_MEMBERS = 2**14
_MEMBER_BYTES = 2**24
_PIECE_VALUES = 2**20
_COMPILING_SECONDS = 0.005


class Stepper:
    """Steps and times the members of one task. `schemes` are by stride."""

    def __init__(self, variant: ForecastVariant, schemes: Mapping[float, Scheme]) -> None:
        self.variant = variant
        self._schemes = schemes
        self._observer = Observer(variant.observables, variant.model)
        self._times = variant.timing.times()
        started = cpu_time()
        importlib.import_module("rbmsweep._forecast.statistics.summing")
        self.compiling_seconds = cpu_time() - started
        self.stepping_seconds = 0.0  # of the full model alone

    def clock(self) -> float:
        """CPU time, which stands still while a kernel is compiled or loaded."""
        return cpu_time() - self.compiling_seconds

    def scheme(self, stride: float) -> Scheme:
        return self._schemes[stride]

    @contextmanager
    def loading(self) -> Iterator[None]:
        """For a block that takes no time to speak of, unless it compiles or loads a kernel."""
        started = cpu_time()
        yield
        if (seconds := cpu_time() - started) > _COMPILING_SECONDS:
            self.compiling_seconds += seconds

    def groups(self, members: range, modes: int) -> Iterator[range]:
        """As many members at a time as fit in memory, with so many batched modes."""
        model = self.variant.model
        a_member = 200 + 40 * (len(self.variant.states) + len(model.totals) + 2 * modes)
        if model.has_arrays:
            a_member += member_bytes(model, RunSpec("mc", 1, 0, self.variant.timing))
        multiples = max(_MEMBER_BYTES // a_member // MEMBER_MULTIPLE, 1)
        size = min(multiples * MEMBER_MULTIPLE, _MOST_MEMBERS)
        return (members[start : start + size] for start in range(0, len(members), size))

    def pieces(
        self, spec: RunSpec, members: range, times: NDArray[np.intp] | None = None
    ) -> Iterator[Floats]:
        """Samples as (cell, member), at these saved times or all. It raises DivergenceError."""
        variant = self.variant
        resolution = Resolution.of(spec, variant)
        started = cpu_time()
        ensemble = Simulation(self._schemes[resolution.stride], variant.model.name, spec, members)
        if (loading := cpu_time() - started - ensemble.cpu_seconds) > _COMPILING_SECONDS:
            self.compiling_seconds += loading
        is_full = resolution.is_faithful(variant) and spec.stride == spec.noise_stride
        counted = 0.0
        steps = spec.timing.saved_steps()
        times = np.arange(len(steps)) if times is None else times
        count = max(_PIECE_VALUES // (len(members) * len(variant.states)), 1)
        for start in range(0, len(times), count):
            chosen = times[start : start + count]
            samples = ensemble.advance(steps[chosen])
            if is_full:
                self.stepping_seconds += ensemble.cpu_seconds - counted
            counted = ensemble.cpu_seconds
            yield self._observer(self._times[chosen], samples).reshape(-1, len(members))
