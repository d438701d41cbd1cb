"""The steps that `sweep.py` puts in order."""

import gc
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from rbmsweep._cluster.workers import Workers
from rbmsweep._config.resolve import Models
from rbmsweep._config.study import Sweep
from rbmsweep._kernels.cache import check_compiler
from rbmsweep._pipeline.guards import explained, locked
from rbmsweep._pipeline.outcome import Outcome, redo_remarks
from rbmsweep._pipeline.publishing import has_figures, has_summary, publish_figures, publish_summary
from rbmsweep._planning.inventory import Inventory
from rbmsweep._planning.output import Output
from rbmsweep._planning.plan import Plan, check_room, make_plan
from rbmsweep._plots.catalogue import figures_of
from rbmsweep._progress import Progress
from rbmsweep._storage.streaming import Spool

if TYPE_CHECKING:
    from distributed import Client


def plan_sweep(sweep: Sweep, output: Output) -> tuple[Inventory, Plan]:
    output.check_usable()
    inventory = Inventory(output, sweep)
    is_finished = inventory.is_complete and has_summary(inventory)
    return inventory, make_plan(inventory, len(figures_of(sweep)), not is_finished)


@contextmanager
def planned(
    sweep: Sweep, output: Output, workers: Workers, progress: Progress
) -> Iterator[tuple[Inventory, Plan]]:
    """The plan, and the sole right to carry it out. A sweep that is refused leaves nothing."""

    def plan_that_fits() -> tuple[Inventory, Plan]:
        inventory, plan = plan_sweep(sweep, output)
        check_room(plan, inventory, workers.local_count(plan), workers.are_processes)
        if plan.runs and workers.are_local:
            check_compiler()
        return inventory, plan

    output.check_usable()
    early = None if output.is_claimed() else plan_that_fits()
    if early:
        output.claim()
    with explained(output), locked(output, "run", progress):
        if output.directory.is_local and not output.directory.has_locks():
            progress.note("This file system has no locks: run one command at a time on the output.")
        # Another command may have had the lock first.
        found = early if early and not output.has_sweep() else plan_that_fits()
        with locked(output, "publish", progress):
            output.directory.remove_leftovers()
        for text in redo_remarks(found[0]):
            progress.note(text)
        yield found


def already_done(inventory: Inventory, progress: Progress) -> Outcome | None:
    """If the runs and the summary are up to date, only the figures may need drawing."""
    with locked(inventory.output, "publish", progress):
        if not (inventory.is_complete and has_summary(inventory)):
            return None
        inventory.output.write_sweep(inventory.sweep)
        progress.note(f"All {len(inventory.done):,} runs were already done.")
        outcome = Outcome(inventory)
        if not has_figures(inventory):
            publish_figures(outcome)
        return outcome


@contextmanager
def connected(
    inventory: Inventory, plan: Plan, workers: Workers, progress: Progress
) -> Iterator["Client"]:
    output = inventory.output
    # A cluster that turns out unfit should leave the directory describing what it holds.
    if workers.are_local:
        output.write_sweep(inventory.sweep)
    with workers.connect(plan, output.directory, progress) as client:
        output.write_sweep(inventory.sweep)
        yield client


@contextmanager
def computed(
    client: "Client", inventory: Inventory, models: Models | None, progress: Progress
) -> Iterator[Spool]:
    """Simulate what is missing, if `models` is given, and reduce every run to a record."""
    from rbmsweep._pipeline.graph import Graph

    with inventory.output.directory.scratch() as folder, open(folder / "records", "w+b") as file:
        records = Spool(file)
        Graph(client, inventory, models, records, progress).compute()
        yield records


def publish(
    client: "Client", inventory: Inventory, records: Spool, workers: Workers, progress: Progress
) -> Outcome:
    from distributed import fire_and_forget

    progress.note("Writing the summary, the figures and the report.")
    # Matplotlib is not safe in threads, and only our own processes are known to have one.
    draws_on_workers = workers.are_local and workers.are_processes and inventory.sweep.figures
    for address in client.nthreads() if draws_on_workers else ():
        fire_and_forget(client.submit(_prepare_to_draw, workers=[address], pure=False))
    with inventory.output.directory.scratch() as folder:
        publish_summary(inventory, records, folder)
    outcome = Outcome(inventory)
    publish_figures(outcome, partial(_map_on, client) if draws_on_workers else map)
    return outcome


def _prepare_to_draw() -> None:
    """A worker imports while the driver writes the summary."""
    importlib.import_module("rbmsweep._plots.figures")
    # Drawing makes many objects, and each full collection would walk all that is imported.
    gc.freeze()


def _map_on(client: "Client", function: Any, items: list[Any]) -> Iterator[Any]:
    futures = [client.submit(partial(function, item), pure=False) for item in items]
    return (future.result() for future in futures)
