"""What a user should know of a study before it runs: what is left out, and what is assumed."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from rbmsweep._config.labels import notes_on_labels
from rbmsweep._config.study import Study, why_left_out
from rbmsweep._config.tables import SweepTable
from rbmsweep._ensembles.algorithms import ALGORITHMS, UNBATCHED
from rbmsweep._equations.fields.tracing import needs_fields
from rbmsweep._equations.signatures import misleading_names
from rbmsweep._equations.tracing import misleading_shapes
from rbmsweep._models import Model
from rbmsweep._models.methods import notes_on_methods, notes_on_unused_modes


def notes_on(
    study: Study, grid: SweepTable, model: Model, stored_names: Collection[str]
) -> list[str]:
    remarks = (
        *_nothing_to_batch(study, grid),
        *notes_on_methods(model),
        *misleading_names(model),
        *(notes_on_unused_modes(model) if needs_fields(model) else misleading_shapes(model)),
        *_assumptions(study),
        *_short_regroupings(study, grid),
        *notes_on_labels(study, stored_names),
    )
    return [f"{study.label}: {remark}" for remark in remarks]


def _nothing_to_batch(study: Study, grid: SweepTable) -> Iterator[str]:
    asked = [name for name in ALGORITHMS if name != "mc" and name in grid.algorithm]
    if not asked or any(each.batched_modes for each in study.models):
        return
    has_modes = any(each.parameters["K"] for each in study.models)
    if has_modes or "algorithm" in grid.model_fields_set:
        yield (
            f"{', '.join(asked)} {'are' if len(asked) > 1 else 'is'} left out, and mc runs alone: "
            f"{'K1 = K' if has_modes else 'K = 0'}, so no mode is batched."
        )


def _assumptions(study: Study) -> Iterator[str]:
    """The assumptions of the batching algorithms that this model does not meet."""
    used = [name for name in study.axes.algorithm if name not in UNBATCHED]
    count = max(each.undamped_modes for each in study.models)
    if used and count:
        yield (
            f"{count:,} batched modes are undamped. Batching assumes that they forget, and its "
            "noise can heat the system several times over: check the measured error."
        )
    terms = sorted({term for each in study.models for term in each.frozen_terms})
    if "rbm_lazy" in used and terms:
        yield (
            f"rbm_lazy holds {' and '.join(terms)} fixed while a mode is idle, at the middle of "
            "that time and at its average u. It assumes that they change little in tau·(K − K1)/p."
        )


def _short_regroupings(study: Study, grid: SweepTable) -> Iterator[str]:
    def fits(tau: float, step: float) -> bool:
        return round(tau / study.timing.dt) % round(step / study.timing.dt) == 0

    axes = study.axes
    unfit = [tau for tau in axes.tau if not all(fits(tau, step) for step in axes.dt)]
    if grid.tau and unfit:
        yield (
            f"tau = {', '.join(f'{tau:g}' for tau in unfit)} is left out at each dt of which it is "
            "not a whole multiple."
        )


def left_out_notes(study: Study) -> list[str]:
    left_out: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for each in study.models:
        for algorithm in study.axes.algorithm:
            for p in study.axes.p:
                if reason := why_left_out(each, algorithm, p):
                    left_out[algorithm, reason].append(p)
    notes = []
    for (algorithm, reason), sizes in left_out.items():
        is_all = len(sizes) == len(study.models) * len(study.axes.p)
        which = "" if is_all else f" at p = {', '.join(map(str, sorted(set(sizes))))}"
        notes.append(f"{study.label}: {algorithm} is left out{which}: {reason}.")
    return notes
