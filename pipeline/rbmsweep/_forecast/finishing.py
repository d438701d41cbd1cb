"""A finished variant as the arrays of forecast.zarr, and as the sentences that go with them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rbmsweep._config.study import Measures
from rbmsweep._equations.events import has_threshold
from rbmsweep._errors import DivergenceError
from rbmsweep._forecast.levels.pilot import candidates_of
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.rare.sentences import sentences_of
from rbmsweep._forecast.rare.storing import put_in_moments, tail_arrays, with_step_errors
from rbmsweep._forecast.sampling.sampling import Sampling
from rbmsweep._forecast.statistics.accuracy import HEAVIEST_TAIL
from rbmsweep._forecast.statistics.level_sums import Frame
from rbmsweep._forecast.statistics.multilevel import in_own_units
from rbmsweep._forecast.statistics.multilevel_distributions import CellLaws
from rbmsweep._forecast.step_findings import step_findings
from rbmsweep._forecast.stores.forecast_format import QUANTILES
from rbmsweep._statistics import Flags, Floats
from rbmsweep._statistics.moments import MEAN, VARIANCE


@dataclass(frozen=True)
class FinishedVariant:
    """Along `state`, the arrays have the variant's own states."""

    variant: ForecastVariant
    arrays: dict[str, Any]
    remarks: list[str]
    warnings: list[str]
    diverged_at: float | None = None


class _Gaps(NamedTuple):
    """The cells that cannot be judged in full, by the reason."""

    spoilt: Flags  # infinite or NaN in some member
    constant: Flags
    uncrossed: Flags  # constant, but perhaps only since no member crossed its threshold
    too_rare: Flags  # judged, but short of the accuracy, since its variance is out of reach


def failed(variant: ForecastVariant, cause: str) -> FinishedVariant:
    """A variant whose work could not be run."""
    warning = f"A task failed: {cause}. The same command tries it again."
    return FinishedVariant(variant, {"cpu_seconds": 0.0, "status": "failed"}, [], [warning])


def finish(sampling: Sampling, measures: Measures) -> FinishedVariant:
    variant = sampling.variant
    arrays: dict[str, Any] = {"cpu_seconds": sampling.ledger.cpu_seconds}
    if sampling.diverged_at is not None:
        arrays["status"] = "failed"
        warning = f"The full model {divergence_of(variant, sampling.diverged_at)}."
        return FinishedVariant(variant, arrays, [], [warning], sampling.diverged_at)

    moments, stderr = in_own_units(sampling.found, sampling.frame)
    achieved = sampling.accuracy.achieved.copy()
    is_rare_event = put_in_moments(variant, sampling.rare_findings, moments, stderr, achieved)
    of_rare = sentences_of(variant, sampling.rare_findings)
    gaps = _gaps(sampling, moments[MEAN], is_rare_event)
    stderr[:, gaps.uncrossed] = np.nan
    binned = variant.binned_cells()
    laws = CellLaws(
        [term.sums for term in sampling.terms],
        Frame(sampling.frame.origin[binned], sampling.frame.scale[binned]),
        moments[MEAN, binned],
        stderr[MEAN, binned],
        variant.is_event()[binned],
        sampling.found.has_spread[binned],
    )
    quantiles, quantiles_stderr = np.full((2, len(QUANTILES), variant.cells), np.nan)
    quantiles[:, binned], quantiles_stderr[:, binned] = laws.quantiles(QUANTILES)
    quantiles_stderr = np.hypot(quantiles_stderr, _quantile_biases(sampling, quantiles))
    of_step = step_findings(sampling)
    of_cells = {
        "moments": moments,
        "moments_stderr": stderr,
        "quantiles": quantiles,
        "quantiles_stderr": quantiles_stderr,
        "achieved_accuracy": achieved,
        "step_error": with_step_errors(variant, sampling.rare_findings, of_step.step_error),
    }
    for name, array in of_cells.items():
        arrays[name] = array.reshape(*array.shape[:-1], variant.timing.saves, len(variant.states))
    arrays |= _densities(laws, variant, measures)
    arrays |= _levels(sampling)
    arrays |= tail_arrays(variant, sampling.rare_findings)

    is_judged = variant.is_judged()
    is_partial = (is_judged & (gaps.too_rare | gaps.spoilt | gaps.uncrossed)).any()
    arrays["status"] = (
        "partial" if is_partial or of_rare.is_partial or of_step.is_partial else "met"
    )
    remarks = [*sampling.remarks, *of_step.remarks, *_why_plain(sampling), *of_rare.remarks]
    remarks += _sentences(variant, "has no spread, so it is not judged", is_judged & gaps.constant)
    warnings = [*of_step.warnings, *of_rare.warnings, *_warnings(variant, gaps)]
    return FinishedVariant(variant, arrays, remarks, warnings)


def divergence_of(variant: ForecastVariant, time: float) -> DivergenceError:
    shortest = None if variant.is_step_given else variant.step(variant.finest_stride)
    return DivergenceError(time, unguarded=variant.model.unguarded, shortest_dt=shortest)


@np.errstate(all="ignore")
def _quantile_biases(sampling: Sampling, quantiles: Floats) -> Floats:
    """The step's errors in the mean and the variance, as a shift and a stretch of the law."""
    found = sampling.found
    frame = sampling.frame
    distances = quantiles - (frame.origin + frame.scale * found.values[MEAN])
    stretch = np.where(found.has_spread, found.bias[VARIANCE] / found.values[VARIANCE] / 2, 0)
    biases = np.hypot(frame.scale * found.bias[MEAN], np.nan_to_num(stretch) * distances)
    return np.where(sampling.variant.is_event(), 0, biases)


def _gaps(sampling: Sampling, mean: Floats, is_rare_event: Flags) -> _Gaps:
    variant = sampling.variant
    accuracy = sampling.accuracy
    is_spoilt = np.isnan(mean)
    is_flat = ~sampling.found.has_spread & ~variant.is_event() & ~is_spoilt
    with_thresholds = [name for name, text in variant.observables.items() if has_threshold(text)]
    may_cross = variant.cells_of(with_thresholds)
    is_met = accuracy.achieved <= sampling.wanted
    return _Gaps(
        spoilt=is_spoilt,
        constant=is_flat & ~may_cross,
        uncrossed=is_flat & may_cross,
        too_rare=accuracy.is_rare & ~is_met & ~is_rare_event,
    )


def _warnings(variant: ForecastVariant, gaps: _Gaps) -> Iterator[str]:
    spoilt = "is infinite or NaN in some member, so it has no statistics"
    heavy = f"has a kurtosis over {HEAVIEST_TAIL:,}, so its variance is not judged"
    uncrossed = "never crossed its threshold, so its error is unknown"
    yield from _sentences(variant, spoilt, gaps.spoilt)
    yield from _sentences(variant, heavy, gaps.too_rare)
    yield from _sentences(variant, uncrossed, gaps.uncrossed & variant.is_judged())


def _densities(laws: CellLaws, variant: ForecastVariant, measures: Measures) -> dict[str, Floats]:
    """At each snapshot, and pooled over the window, which is the last view."""
    binned = variant.binned_states()
    shape = len(measures.views), len(variant.states)
    edges = np.full((*shape, measures.bins + 1), np.nan)
    pdf = np.full((*shape, measures.bins), np.nan)
    stderr = np.full_like(pdf, np.nan)
    for view, times in enumerate(measures.views):
        for row, state in enumerate(binned):
            cells = [time * len(binned) + row for time in times]
            place = view, state
            edges[place], pdf[place], stderr[place] = laws.density(cells, measures.bins)
    centres = (edges[..., 1:] + edges[..., :-1]) / 2
    arrays = {"bin_edges": edges, "bin_centers": centres, "pdf": pdf, "pdf_stderr": stderr}
    pooled = {f"window_{name}": array[-1] for name, array in arrays.items()}
    return {name: array[:-1] for name, array in arrays.items()} | pooled


def _levels(sampling: Sampling) -> dict[str, Any]:
    variant = sampling.variant
    resolutions = [term.level.fine for term in sampling.terms]
    reached = sampling.accuracy.sampling_error(sampling.members)
    if sampling.is_plain or reached == 0:
        plain_members = sampling.members[0]
    else:
        plain_members = sampling.accuracy.plain_members(reached)
    return {
        "level_modes": np.array([each.all_modes(variant) for each in resolutions]),
        "level_dt": np.array([variant.step(each.stride) for each in resolutions]),
        "level_members": sampling.members,
        "level_cpu_seconds": np.array([term.cpu_seconds for term in sampling.terms]),
        "mc_cpu_seconds": plain_members * sampling.ledger.seconds_a_member,
    }


def _why_plain(sampling: Sampling) -> Iterator[str]:
    if not sampling.is_plain:
        return
    if sampling.could_afford_pilot:
        yield "No cheaper level follows the full model closely enough to help, so this is plain mc."
    elif len(candidates_of(sampling.variant)) > 1:
        yield "This accuracy needs too few members to pay for a pilot, so this is plain mc."
    else:
        yield "There is no mode to drop, and no longer step fits save_every, so this is plain mc."


def _sentences(variant: ForecastVariant, predicate: str, cells: Flags) -> Iterator[str]:
    """A sentence for each state that has any of these cells, or one for all such of a field."""
    by_time = cells.reshape(-1, len(variant.states))
    by_name = defaultdict(list)
    for index in np.flatnonzero(by_time.any(axis=0)):
        by_name[variant.states[index].partition("[")[0]].append(index)
    for name, indices in by_name.items():
        state = variant.states[indices[0]]
        if len(indices) > 1:
            state += f" (like {len(indices) - 1:,} more of {name})"
        times = variant.timing.times()[by_time[:, indices].any(axis=1)]
        if len(times) == 1:
            yield f"At t = {times[0]:g}, {state} {predicate}."
        elif len(times) > 1:
            yield f"At {len(times)} times from {times[0]:g} to {times[-1]:g}, {state} {predicate}."
