"""The tasks that reduce stored runs to records, whose keys are names in the summary.

Each takes the results of the tasks that it waits for, and ignores them. A run that is absent has
no record, and one that is damaged raises DamageError.
"""

import functools
import gzip
import io
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rbmsweep._config.study import JOINT_STATES, Measures
from rbmsweep._equations.events import has_threshold, is_event
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._statistics import Floats
from rbmsweep._statistics.moments import STATISTICS, PowerSums
from rbmsweep._storage.format import FORMAT_KEY
from rbmsweep._sweep.plan.runs import Run, SweepVariant
from rbmsweep._sweep.statistics.distributions import Extremes, Histograms, Scale
from rbmsweep._sweep.statistics.wasserstein import QuantileFunction
from rbmsweep._sweep.stores.run_format import needs_float64
from rbmsweep._sweep.stores.run_store import LostDigitsError, StoredRun
from rbmsweep._sweep.tasks.accumulators import PairedErrors, ViewSamples
from rbmsweep._sweep.tasks.samples import Samples, Slab

Record: TypeAlias = dict[str, Any]
# Packed records, by the run's name. None stands for a run that was needed and not found.
Records: TypeAlias = dict[str, bytes | None]


@dataclass(frozen=True)
class Request:
    """What a study wants to know of each run."""

    measures: Measures
    observables: dict[str, str]
    places: NDArray[np.intp] | None  # as in `Samples`
    binned: NDArray[np.intp]  # the indices, in the summary, of the states that get distributions

    @classmethod
    def of(cls, variant: SweepVariant) -> "Request":
        study = variant.study
        places = variant.places_in(study)
        # The summary's first states form the joint densities, even where this variant lacks one.
        joint = np.arange(min(places.max() + 1, JOINT_STATES))
        binned = np.union1d(places[variant.binned_states()], joint)
        is_in_place = np.array_equal(places, np.arange(len(places)))
        return cls(study.measures, study.observables, None if is_in_place else places, binned)


@dataclass(frozen=True)
class ReferenceStatistics:
    """What runs are measured against. It stays on the workers."""

    record: Record
    scales: list[Scale]
    quantiles: list[list[QuantileFunction]]  # of each view and binned state


@np.errstate(all="ignore")
def measure_reference(
    context: WorkerContext, run: Run, request: Request, *_: Any
) -> ReferenceStatistics | None:
    """Read the reference twice: first for its moments and range, and then for its histograms."""
    samples = _open_samples(context, run, request)
    if samples is None:
        return None
    measures = request.measures
    layout = samples.layout
    sums = PowerSums(layout.times, layout.states)
    is_clipped = [has_threshold(x) and not is_event(x) for x in request.observables.values()]
    of_the_model = [False] * (layout.states - len(is_clipped))
    extremes = Extremes(layout.times, np.array(of_the_model + is_clipped)[request.binned])
    for slab in _checked_slabs(context, samples):
        times = _slice(slab.times)
        sums.add(times, slab.samples)
        extremes.add(times, slab.samples[:, request.binned])

    scales = []
    for times in map(_slice, measures.views):
        mean, _, variance = sums.pooled_moments(times)[:3, request.binned]
        scales.append(Scale.around(extremes, times, mean, variance))
    in_views = ViewSamples(samples, measures, scales, request.binned)
    for slab in samples.slabs():
        in_views.add(slab)

    statistics = _moments(sums, measures) | _densities(in_views.histograms)
    record = {f"reference_{name}": value for name, value in statistics.items()}
    record["is_wide"] = layout.dtype == "float64" or not all(x.fits_float32() for x in scales)
    record["binned"] = request.binned
    edges = [scale.edges(measures.bins) for scale in scales]
    record |= _by_view("bin_edges", edges)
    record |= _by_view("bin_centers", [(each[:, 1:] + each[:, :-1]) / 2 for each in edges])
    quantiles = [list(map(QuantileFunction, view)) for view in in_views.samples]
    return ReferenceStatistics(record, scales, quantiles)


def reference_record(name: str, reference: ReferenceStatistics | None) -> Records:
    return {name: pack(reference.record) if reference else None}


@np.errstate(all="ignore")
def reduce_runs(
    context: WorkerContext,
    runs: Sequence[tuple[Run, Run]],
    request: Request,
    reference_name: str,
    reference: ReferenceStatistics | None,
    *_: Any,
) -> Records:
    """Reduce each run to its record. In `runs` it is paired with mc of its seed and size."""
    records: Records = {}
    absent = [] if reference else [reference_name]
    by_name = {run.name: run for pair in runs for run in pair}

    # Neighbouring runs have the same partner.
    @functools.lru_cache(maxsize=2)
    def open_by_name(name: str) -> Samples | None:
        if (samples := _open_samples(context, by_name[name], request)) is None:
            absent.append(name)
        return samples

    for run, mc in runs:
        partner = open_by_name(mc.name)
        if own := open_by_name(run.name):
            partner = None if run.name == mc.name else partner
            records[run.name] = pack(_reduce(context, own, partner, run, request, reference))
    return records | dict.fromkeys(absent)


def open_run(context: WorkerContext, run: Run) -> StoredRun | None:
    try:
        return None if run.name in context.unreadable else StoredRun(context.enter(), run.name)
    except FileNotFoundError:
        return None


def pack(record: Record) -> bytes:
    """Pickle and compress a record. Its joint histograms are mostly zeros."""
    packed = io.BytesIO()
    # As a stream, since a second copy of a large field's sums would not fit in a worker.
    with gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=1, mtime=0) as stream:
        pickle.dump(record, stream, protocol=5)
    return packed.getvalue()


def unpack(packed: bytes | None) -> Record:
    return pickle.load(gzip.GzipFile(fileobj=io.BytesIO(packed))) if packed else {}


def _open_samples(context: WorkerContext, run: Run, request: Request) -> Samples | None:
    stored = open_run(context, run)
    return Samples(stored, run, request.observables, request.places) if stored else None


def _checked_slabs(context: WorkerContext, samples: Samples) -> Iterator[Slab]:
    """Yield the slabs, but have a run of format 1 redone if its spread was rounded away."""
    stored = samples.stored
    is_suspect = context.may_redo and stored.attributes[FORMAT_KEY] == 1
    for slab in samples.slabs():
        has_last_time = slab.times.stop == stored.layout.times
        if is_suspect and has_last_time and len(slab.members) > 1:
            end = slab.samples[-1, : stored.layout.states]
            is_large_and_flat = (np.ptp(end, axis=-1) == 0) & (abs(end[:, 0]) > 1e3)
            if needs_float64(end) or is_large_and_flat.any():
                raise LostDigitsError(stored.name)
        yield slab


def _reduce(
    context: WorkerContext,
    samples: Samples,
    mc: Samples | None,
    run: Run,
    request: Request,
    reference: ReferenceStatistics | None,
) -> Record:
    layout = samples.layout
    stored = samples.stored
    measures = request.measures
    sums = PowerSums(layout.times, layout.states)
    in_views = reference and ViewSamples(samples, measures, reference.scales, request.binned)
    moments = reference.record["reference_moments"] if reference else None
    paired = PairedErrors(mc, run.group_size, measures.window_times, moments) if mc else None
    trajectory = np.empty((layout.times, layout.states))
    for slab in _checked_slabs(context, samples):
        sums.add(_slice(slab.times), slab.samples)
        if slab.members.start == 0:
            trajectory[_slice(slab.times)] = slab.samples[..., 0]
        if in_views:
            in_views.add(slab)
        if paired:
            paired.add(slab)

    record = _moments(sums, measures) | {"trajectory": trajectory, "binned": request.binned}
    record |= {name: stored.attributes[name] for name in ("cpu_seconds", "highest_unstable_mode")}
    if paired:
        record["paired"] = paired.sums
    if reference and in_views:
        second = STATISTICS.index("second_moment")
        E2 = np.abs(record["moments"][second] - reference.record["reference_moments"][second])
        record |= {"E2": E2, "window_E2": E2[_slice(measures.window_times)].mean(axis=0)}
        record |= _densities(in_views.histograms)
        distances = list(map(_distances, reference.quantiles, in_views.samples))
        record |= _by_view("wasserstein", distances)
    return record


def _distances(references: Sequence[QuantileFunction], samples: Floats) -> Floats:
    """Return each state's Wasserstein distance from the reference, in one view."""
    pairs = zip(references, samples, strict=True)
    return np.array([reference.distance(of_state) for reference, of_state in pairs])


def _moments(sums: PowerSums, measures: Measures) -> Record:
    pooled = sums.pooled_moments(_slice(measures.window_times))
    return {"moments": sums.moments(), "window_moments": pooled}


def _densities(histograms: Sequence[Histograms]) -> Record:
    record: Record = {}
    for name in ("pdf", "outside", "tail_probability", "joint_pdf"):
        record |= _by_view(name, [getattr(each, name)() for each in histograms])
    return record


def _by_view(name: str, values: Sequence[Floats]) -> Record:
    """Name the values of the snapshots, which are stacked, and that of the window."""
    return {name: np.stack(values[:-1]), f"window_{name}": values[-1]}


def _slice(times: range) -> slice:
    return slice(times.start, times.stop)
