"""A sweep from top to bottom: check, plan, run, reduce, publish."""

from dataclasses import replace
from typing import Any

from rbmsweep._config.config import Config
from rbmsweep._runtime.claiming import publishing_lock
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.workers import Workers
from rbmsweep._sweep.config import resolve_sweep
from rbmsweep._sweep.outcome import Outcome
from rbmsweep._sweep.publishing import has_summary, publish_figures
from rbmsweep._sweep.steps import (
    already_done,
    connected,
    plan_sweep,
    planned,
    publish,
    run_and_reduce,
    spooled,
)
from rbmsweep._sweep.stores.output import SweepOutput


def run_sweep(
    config: Config, output: SweepOutput, workers: Workers, progress: Progress, **report: Any
) -> Outcome:
    """`report` overrides keys of the config's [report]."""
    # Check the config, and trace its models.
    sweep, models = resolve_sweep(config)
    sweep = replace(sweep, **report)
    workers = workers.or_queue(config.cluster)
    for note in sweep.notes:
        progress.note(note)

    # Plan: find which runs are stored, and whether the rest fit.
    with planned(sweep, output, workers, progress) as (inventory, plan):
        if outcome := already_done(inventory, workers, progress):
            return outcome

        with spooled(output) as records:
            # Run what is missing, and reduce each run as it is finished.
            with connected(inventory, plan, workers, progress) as client:
                run_and_reduce(client, inventory, models, records, progress)

            # Publish the summary, the verdict, the figures and the report.
            with publishing_lock(output, progress):
                return publish(inventory, records, workers, progress)


def plot_sweep(output: SweepOutput, workers: Workers, progress: Progress, **report: Any) -> Outcome:
    """Reduce and publish the runs that are stored, and simulate nothing."""
    output.read_sweep()
    with publishing_lock(output, progress):
        inventory, plan = plan_sweep(replace(output.read_sweep(), figures=True, **report), output)
        if has_summary(inventory):
            outcome = Outcome(inventory)
            publish_figures(outcome, workers)
            return outcome
        with spooled(output) as records:
            with workers.connect(plan.demand, output.directory, progress) as client:
                run_and_reduce(client, inventory, None, records, progress)
            return publish(inventory, records, workers, progress)
