"""A finished variant as the arrays of forecast.zarr, and as the sentences that go with them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._config.study import Measures
from rbmsweep._equations.events import has_threshold
from rbmsweep._errors import DivergenceError
from rbmsweep._forecast.levels.pilot import candidates_of
from rbmsweep._forecast.levels.variants import ForecastVariant
from rbmsweep._forecast.sampling.sampling import Sampling
from rbmsweep._forecast.statistics.accuracy import HEAVIEST_TAIL
from rbmsweep._forecast.statistics.multilevel import in_own_units
from rbmsweep._forecast.statistics.multilevel_distributions import Distributions
from rbmsweep._forecast.stores.forecast_format import QUANTILES
from rbmsweep._statistics import Floats


@dataclass(frozen=True)
class Record:
    """Along `state`, the arrays have the variant's own states."""

    variant: ForecastVariant
    arrays: dict[str, Any]
    remarks: list[str]
    warnings: list[str]
    diverged_at: float | None = None


def record_of(sampling: Sampling, measures: Measures) -> Record:
    variant, spent = sampling.variant, {"cpu_seconds": sampling.ledger.cpu_seconds}
    if (time := sampling.diverged_at) is not None:
        text = f"The full model {DivergenceError(time)}."
        return Record(variant, spent | {"status": "failed"}, [], [text], time)

    found, accuracy, is_event = sampling.found, sampling.accuracy, variant.is_event()
    moments, stderr = in_own_units(found, sampling.frame)
    with_thresholds = [name for name, text in variant.observables.items() if has_threshold(text)]
    is_flat = ~found.has_spread & ~is_event & ~np.isnan(moments[0])
    is_unseen = is_flat & variant.cells_of(with_thresholds)
    stderr[:, is_unseen] = np.nan
    sums = [term.sums for term in sampling.terms]
    laws = Distributions(sums, sampling.frame, moments[0], stderr[0], is_event, found.has_spread)
    quantiles, quantiles_stderr = laws.quantiles(QUANTILES)
    of_cells = {
        "moments": moments,
        "moments_stderr": stderr,
        "quantiles": quantiles,
        "quantiles_stderr": quantiles_stderr,
        "achieved_accuracy": accuracy.achieved,
    }
    shape = variant.timing.saves, len(variant.states)
    arrays: dict[str, Any] = {
        name: x.reshape(*x.shape[:-1], *shape) for name, x in of_cells.items()
    }
    arrays |= _densities(laws, variant, measures) | _levels(sampling) | spent

    is_judged, is_spoilt = variant.is_judged(), np.isnan(moments[0])
    is_short = accuracy.is_rare & ~(accuracy.achieved <= sampling.wanted)
    is_partial = (is_judged & (is_short | is_spoilt | is_unseen)).any()
    arrays["status"] = "partial" if is_partial else "met"
    rare = f"a probability within {1 / HEAVIEST_TAIL} of 0 or 1"
    reasons = {
        "is infinite or NaN in some member, so it has no statistics": is_spoilt,
        f"has {rare}, too rare an outcome for its variance to be judged": is_short & is_event,
        f"has a kurtosis over {HEAVIEST_TAIL:,}, so its variance is not judged": is_short
        & ~is_event,
        "never crossed its threshold, so its error is unknown": is_judged & is_unseen,
    }
    warnings = [text for each in reasons.items() for text in _sentences(variant, *each)]
    flat = _sentences(
        variant, "has no spread, so it is not judged", is_judged & is_flat & ~is_unseen
    )
    return Record(variant, arrays, [*sampling.remarks, *_why_plain(sampling), *flat], warnings)


def _densities(
    laws: Distributions, variant: ForecastVariant, measures: Measures
) -> dict[str, Floats]:
    count = len(variant.states)
    views = [
        [laws.density([t * count + state for t in times], measures.bins) for state in range(count)]
        for times in measures.views
    ]
    edges, pdf, stderr = (np.array([[x[n] for x in view] for view in views]) for n in range(3))
    centres = (edges[..., 1:] + edges[..., :-1]) / 2
    arrays = {"bin_edges": edges, "bin_centers": centres, "pdf": pdf, "pdf_stderr": stderr}
    pooled = {f"window_{name}": array[-1] for name, array in arrays.items()}
    return {name: array[:-1] for name, array in arrays.items()} | pooled


def _levels(sampling: Sampling) -> dict[str, Any]:
    variant, terms, accuracy = sampling.variant, sampling.terms, sampling.accuracy
    settings, reached = [term.level.sides[0] for term in terms], accuracy.worst(sampling.members)
    plain = accuracy.plain_members(reached) if terms[1:] and reached else sampling.members[0]
    return {
        "level_modes": np.array([x.modes + variant.model.parameters["K1"] for x in settings]),
        "level_dt": np.array([variant.timing.time(x.stride) for x in settings]),
        "level_members": sampling.members,
        "level_cpu_seconds": np.array([term.cpu_seconds for term in terms]),
        "mc_cpu_seconds": plain * sampling.ledger.seconds_a_member,
    }


def _why_plain(sampling: Sampling) -> Iterator[str]:
    if sampling.terms[1:]:
        return
    if sampling.pilot:
        yield "No cheaper level follows the full model closely enough to help, so this is plain mc."
    elif candidates_of(sampling.variant)[1:]:
        yield "This accuracy needs too few members to pay for a pilot, so this is plain mc."
    else:
        yield "There is no mode to drop, and no longer step fits save_every, so this is plain mc."


def _sentences(variant: ForecastVariant, predicate: str, cells: NDArray[np.bool_]) -> Iterator[str]:
    """One for each state that has any of these cells."""
    for state, is_chosen in zip(
        variant.states, cells.reshape(-1, len(variant.states)).T, strict=True
    ):
        if is_chosen.any():
            first, *later = variant.timing.times()[is_chosen]
            when = f"{len(later) + 1} times from {first:g} to {later[-1]:g}" if later else None
            yield f"At {when or f't = {first:g}'}, {state} {predicate}."
