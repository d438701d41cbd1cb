"""Predict what is left of a sweep: time, memory, disk and files."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from rbmsweep._config.resolve import Models
from rbmsweep._config.study import Study
from rbmsweep._ensembles.cost import member_seconds, members_together, round_up
from rbmsweep._ensembles.engine import Simulation, discretise
from rbmsweep._errors import DivergenceError, InputError
from rbmsweep._memory import free_memory
from rbmsweep._runtime.workers import PROCESS_BYTES, Demand
from rbmsweep._sweep.plan import cost
from rbmsweep._sweep.plan.coordinates import coordinates_of
from rbmsweep._sweep.plan.inventory import Inventory
from rbmsweep._sweep.plan.runs import Run, SweepVariant, variants_of
from rbmsweep._sweep.stores.summary_format import VARIABLES, is_distribution, without_unswept

_RUN_FILES = 6
_FILE_BYTES = 4096
_FIGURE_SECONDS = 0.8
_FIGURE_BYTES = 300e3
_PROBE_SECONDS = 0.02


@dataclass
class SweepPlan:
    """The work that is left. `stepping` has the predicted seconds of each study and algorithm."""

    runs: int
    stepping: dict[tuple[str, str], float]
    other_seconds: float = 0.0
    worker_bytes: float = PROCESS_BYTES
    disk_bytes: float = 0.0
    files: int = 0

    @property
    def seconds(self) -> float:
        return sum(self.stepping.values()) + self.other_seconds

    @property
    def demand(self) -> Demand:
        return Demand(self.seconds, self.worker_bytes)


def make_plan(inventory: Inventory, figures: int, needs_summary: bool) -> SweepPlan:
    plan = SweepPlan(0, defaultdict(float))
    seen = inventory.done | inventory.too_coarse
    if not needs_summary:
        return plan
    for study in inventory.sweep.studies:
        for run in (run for variant in variants_of(study) for run in variant):
            layout = cost.layout_of(run)
            plan.worker_bytes = max(plan.worker_bytes, PROCESS_BYTES + cost.task_bytes(run, layout))
            plan.other_seconds += cost.reducing_seconds(run)
            if run.name in seen:
                continue
            seen.add(run.name)
            chunks = layout.parts * layout.time_chunks
            stepping = cost.stepping_seconds(run)
            plan.runs += 1
            plan.stepping[study.label, run.spec.algorithm] += stepping
            plan.other_seconds += cost.simulating_seconds(run) - stepping
            plan.files += _RUN_FILES + chunks
            plan.disk_bytes += chunks * layout.chunk_bytes + _RUN_FILES * _FILE_BYTES / 2
        _add_summary(plan, study)
    plan.other_seconds += figures * _FIGURE_SECONDS
    plan.disk_bytes += figures * _FIGURE_BYTES
    plan.files += 2 * figures
    return plan


def check_room(
    plan: SweepPlan, inventory: Inventory, local_workers: int, are_processes: bool = True
) -> None:
    """Refuse a sweep that does not fit on the disk, or in this machine's memory."""
    if not plan.seconds:
        return
    directory = inventory.output.directory
    if plan.disk_bytes > (free := directory.free_bytes(inventory.folders)):
        raise InputError(
            f"the sweep needs {size_text(plan.disk_bytes)} of disk, but {directory.root} has "
            f"{size_text(free)} free: lower N1 or N, or raise save_every"
        )
    needed = local_workers * (plan.worker_bytes - (0 if are_processes else PROCESS_BYTES))
    if needed > (free := free_memory()):
        raise InputError(
            f"{local_workers} workers need {size_text(needed)} of memory, but {size_text(free)} "
            "is free: use fewer workers, or a smaller K"
        )


def timed_stepping(plan: SweepPlan, inventory: Inventory, models: Models) -> float:
    """Correct the predicted seconds, by timing a few members of each model on this machine."""
    seconds = 0.0
    for study in inventory.sweep.studies:
        costliest: dict[str, tuple[float, SweepVariant, Run]] = {}
        one_seed = replace(study, axes=replace(study.axes, seed=study.axes.seed[:1]))
        for variant in variants_of(one_seed):
            for run in variant:
                algorithm = run.spec.algorithm
                run_seconds = cost.stepping_seconds(run)
                if algorithm not in costliest or run_seconds > costliest[algorithm][0]:
                    costliest[algorithm] = (run_seconds, variant, run)
        for algorithm, (_, variant, run) in costliest.items():
            if predicted := plan.stepping.get((study.label, algorithm)):
                seconds += predicted * _correction(variant, run, models)
    return seconds


def size_text(size: float) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB")
    power = min(int(math.log10(max(size, 1)) // 3), len(units) - 1)
    return f"{size / 1000**power:.3g} {units[power]}"


def _correction(variant: SweepVariant, run: Run, models: Models) -> float:
    """Time a few steps of the run, and return how many times longer than predicted they take."""
    study = variant.study
    members = min(cost.layout_of(run).chunk_members, 256)
    # One step of many members of a large field would take too long.
    affordable = _PROBE_SECONDS * run.spec.steps / member_seconds(run.model, run.spec)
    members = min(members, round_up(math.ceil(affordable), members_together(run.model, run.spec)))
    probe = replace(run, spec=replace(run.spec, members=members))
    step_seconds = cost.stepping_seconds(probe) / run.spec.steps
    steps = min(math.ceil(_PROBE_SECONDS / step_seconds), run.spec.steps)
    scheme = discretise(models[study.label][variant.index], run.spec.dt)
    ensemble = Simulation(scheme, run.model.name, probe.spec, range(members))
    set_up = ensemble.cpu_seconds
    try:
        ensemble.advance(np.array([steps * run.spec.stride]))
    except DivergenceError:
        return 1.0
    return (ensemble.cpu_seconds - set_up) / (steps * step_seconds)


def _add_summary(plan: SweepPlan, study: Study) -> None:
    labels = coordinates_of(study)
    plan.files += 2 * len(labels)
    binned_share = len(SweepVariant(study, 0).binned_states()) / len(study.models[0].states)
    for name, variable in VARIABLES.items():
        own = without_unswept((*variable.outer, *variable.inner), bool(study.axes.dt))
        dimensions = *study.vary, *own
        if set(dimensions) <= set(labels):
            values = math.prod(len(labels[each]) for each in dimensions)
            # Histograms are mostly empty, and compress well.
            if "pair" in dimensions:
                value_bytes = 0.5
            elif "bin" in dimensions:
                value_bytes = 1.5
            else:
                value_bytes = 5
            if is_distribution(name):
                value_bytes *= min(binned_share, 1)
            plan.disk_bytes += values * value_bytes
            plan.files += 2 + 8 * values // 2**22
            plan.other_seconds += 0.012 + 2e-8 * values
