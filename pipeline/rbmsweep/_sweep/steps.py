"""The steps that `pipeline.py` puts in order."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rbmsweep._config.resolve import Models
from rbmsweep._config.study import CheckedConfig
from rbmsweep._ensembles.engine import check_compiler
from rbmsweep._runtime.claiming import claimed, publishing_lock
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.workers import Workers
from rbmsweep._storage.streaming import Spool
from rbmsweep._sweep.figures.catalogue import figures_of
from rbmsweep._sweep.outcome import Outcome, redo_remarks
from rbmsweep._sweep.plan.inventory import Inventory
from rbmsweep._sweep.plan.plan import SweepPlan, check_room, make_plan
from rbmsweep._sweep.publishing import has_figures, has_summary, publish_figures, publish_summary
from rbmsweep._sweep.stores.output import SweepOutput

if TYPE_CHECKING:
    from distributed import Client


def plan_sweep(sweep: CheckedConfig, output: SweepOutput) -> tuple[Inventory, SweepPlan]:
    output.check_usable()
    inventory = Inventory(output, sweep)
    is_finished = inventory.is_complete and has_summary(inventory)
    return inventory, make_plan(inventory, len(figures_of(sweep, {})), not is_finished)


@contextmanager
def planned(
    sweep: CheckedConfig, output: SweepOutput, workers: Workers, progress: Progress
) -> Iterator[tuple[Inventory, SweepPlan]]:
    """Yield the plan, with the sole right to carry it out. A refused sweep leaves nothing."""

    def plan_that_fits() -> tuple[Inventory, SweepPlan]:
        inventory, plan = plan_sweep(sweep, output)
        local_workers = workers.local_count(plan.demand)
        check_room(plan, inventory, local_workers, workers.uses_processes(plan.demand))
        if plan.runs and workers.are_local:
            check_compiler()
        return inventory, plan

    early = None if output.is_claimed() else plan_that_fits()
    with claimed(output, progress):
        # Another command may have had the lock first.
        inventory, plan = early if early and not output.has_sweep() else plan_that_fits()
        for text in redo_remarks(inventory):
            progress.note(text)
        yield inventory, plan


def already_done(inventory: Inventory, workers: Workers, progress: Progress) -> Outcome | None:
    """Return the outcome if the runs and the summary are up to date, and draw missing figures."""
    with publishing_lock(inventory.output, progress):
        if not (inventory.is_complete and has_summary(inventory)):
            return None
        inventory.output.write_sweep(inventory.sweep)
        progress.note(f"All {len(inventory.done):,} runs were already done.")
        outcome = Outcome(inventory)
        if not has_figures(inventory):
            publish_figures(outcome, workers)
        return outcome


@contextmanager
def connected(
    inventory: Inventory, plan: SweepPlan, workers: Workers, progress: Progress
) -> Iterator["Client"]:
    output = inventory.output
    # A cluster that turns out unfit should leave the directory describing what it holds.
    if workers.are_local:
        output.write_sweep(inventory.sweep)
    with workers.connect(plan.demand, output.directory, progress) as client:
        output.write_sweep(inventory.sweep)
        yield client


@contextmanager
def spooled(output: SweepOutput) -> Iterator[Spool]:
    """Yield a place on disk for the record of each run."""
    with output.directory.scratch() as folder, open(folder / "records", "w+b") as file:
        yield Spool(file)


def run_and_reduce(
    client: "Client",
    inventory: Inventory,
    models: Models | None,
    records: Spool,
    progress: Progress,
) -> None:
    """Simulate what is missing, and reduce every run. Without `models`, it only reduces."""
    from rbmsweep._sweep.graph import SweepGraph

    SweepGraph(client, inventory, models, records, progress).compute()


def publish(inventory: Inventory, records: Spool, workers: Workers, progress: Progress) -> Outcome:
    progress.note("Writing the summary, the figures and the report.")
    publish_summary(inventory, records)
    outcome = Outcome(inventory)
    publish_figures(outcome, workers)
    return outcome
