"""Check a config for a sweep."""

from dataclasses import replace

from rbmsweep._config import limits
from rbmsweep._config.config import Config
from rbmsweep._config.resolve import Models, check_varied_names, resolve, with_notes_on_noise
from rbmsweep._config.study import CheckedConfig, Study
from rbmsweep._runtime.workers import PROCESS_BYTES
from rbmsweep._sweep.plan.cost import layout_of, task_bytes
from rbmsweep._sweep.plan.runs import variants_of
from rbmsweep._sweep.stores.summary_format import COORDINATES, RESERVED_NAMES, VARIABLES

_WORKER_MEGABYTES = 1000


def resolve_sweep(config: Config) -> tuple[CheckedConfig, Models]:
    sweep, models = resolve(config, (*COORDINATES, *VARIABLES))
    sweep = with_notes_on_noise(sweep, models, "reference")
    check_varied_names(sweep, RESERVED_NAMES)
    for study in sweep.studies:
        if any(model.has_arrays for model in study.models):
            _check_field_sizes(study)
    return sweep, models


def _check_field_sizes(study: Study) -> None:
    """A worker takes the members a few at a time, but holds sums for all times and states."""
    where = f"models.{study.label}"
    advice = "; raise save_every, or store less with mean_outputs"
    cells = study.timing.saves * len(study.states)
    limits.check(f"{where}: saved times × states", cells, limits.SAVED_VALUES, advice)
    one_seed = replace(study, axes=replace(study.axes, seed=study.axes.seed[:1]))
    for run in (run for variant in variants_of(one_seed) for run in variant):
        megabytes = round((PROCESS_BYTES + task_bytes(run, layout_of(run))) / 1e6)
        what = f"{where}: the MB of memory that a worker needs for {run.spec.algorithm}"
        of_groups = ", or raise p" if run.group_size > 1 else ""
        limits.check(what, megabytes, _WORKER_MEGABYTES, advice + of_groups)
