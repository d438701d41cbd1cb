"""The steps of `run` and `plot`.

One lock lets a single command simulate in a directory. The other guards the summary and figures,
and is free while runs are simulated, so that `plot` can show a sweep that is under way.
"""

import gc
import importlib
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from rbmsweep._api.publishing import has_figures, has_summary, publish_figures, publish_summary
from rbmsweep._api.workers import Workers
from rbmsweep._config.resolve import Models
from rbmsweep._config.study import Sweep
from rbmsweep._errors import StoppedError
from rbmsweep._plots.catalogue import figures_of
from rbmsweep._storage.directory import is_disk_full
from rbmsweep._storage.streaming import Spool
from rbmsweep._sweep.output import Output
from rbmsweep._sweep.plan import Plan, check_room, make_plan
from rbmsweep._sweep.progress import Progress
from rbmsweep._sweep.provenance import cause_of
from rbmsweep._sweep.survey import Survey

if TYPE_CHECKING:
    from distributed import Client


def plan_sweep(sweep: Sweep, output: Output) -> tuple[Survey, Plan]:
    output.check_usable()
    survey = Survey(output, sweep)
    is_finished = survey.is_complete and has_summary(survey)
    return survey, make_plan(survey, len(figures_of(sweep)), not is_finished)


def run_sweep(
    sweep: Sweep, models: Models, output: Output, workers: Workers, progress: Progress
) -> Survey:
    def checked_plan() -> tuple[Survey, Plan]:
        survey, plan = plan_sweep(sweep, output)
        check_room(plan, survey, workers.local_count(plan))
        return survey, plan

    # A sweep that is refused leaves no directory behind.
    output.check_usable()
    if not output.is_claimed():
        checked_plan()
        output.claim()
    with _explained(output), _lock(output, "run", progress), ExitStack() as stack:
        survey, plan = checked_plan()
        with _lock(output, "publish", progress):
            output.directory.remove_leftovers()
            if survey.is_complete and has_summary(survey):
                output.write_sweep(sweep)
                progress.note(f"All {len(survey.done):,} runs were already done.")
                if not has_figures(survey):
                    publish_figures(survey)
                return survey

        # A cluster that turns out unfit should leave the directory describing what it holds.
        if workers.are_local:
            output.write_sweep(sweep)
        client = stack.enter_context(workers.connect(plan, output.directory, progress))
        output.write_sweep(sweep)
        _compute(client, survey, models, workers, progress, _lock(output, "publish", progress))
    return survey


def plot_sweep(
    output: Output, tolerance: float | None, workers: Workers, progress: Progress
) -> Survey:
    output.read_sweep()
    with _explained(output), _lock(output, "publish", progress):
        sweep = output.read_sweep()
        survey = Survey(
            output, replace(sweep, tolerance=tolerance or sweep.tolerance, figures=True)
        )
        if has_summary(survey):
            publish_figures(survey)
            return survey
        plan = make_plan(survey, len(figures_of(survey.sweep)), needs_summary=True)
        with workers.connect(plan, output.directory, progress) as client:
            _compute(client, survey, None, workers, progress, nullcontext())
    return survey


def _compute(
    client: "Client",
    survey: Survey,
    models: Models | None,
    workers: Workers,
    progress: Progress,
    publishing: AbstractContextManager[Any],
) -> None:
    from distributed import fire_and_forget

    from rbmsweep._sweep.graph import Graph

    with survey.output.directory.scratch() as folder, open(folder / "records", "w+b") as file:
        records = Spool(file)
        Graph(client, survey, models, records, progress).compute()
        with publishing:
            progress.note("Writing the summary, the figures and the report.")
            # Matplotlib is not safe in threads, and only our own processes are known to have one.
            draws_on_workers = workers.are_local and workers.are_processes and survey.sweep.figures
            for address in client.nthreads() if draws_on_workers else ():
                fire_and_forget(client.submit(_prepare_to_draw, workers=[address], pure=False))
            publish_summary(survey, records, folder)
            publish_figures(survey, partial(_map_on, client) if draws_on_workers else map)


def _prepare_to_draw() -> None:
    """A worker imports while the driver writes the summary."""
    importlib.import_module("rbmsweep._plots.figures")
    # Drawing makes many objects, and each full collection would walk all that is imported.
    gc.freeze()


def _map_on(client: "Client", function: Any, items: list[Any]) -> Iterator[Any]:
    futures = [client.submit(partial(function, item), pure=False) for item in items]
    return (future.result() for future in futures)


def _lock(output: Output, name: str, progress: Progress) -> AbstractContextManager[None]:
    text = f"Another command is using {output.directory.root}. Waiting for it."
    return output.directory.lock(name, partial(progress.note, text))


@contextmanager
def _explained(output: Output) -> Iterator[None]:
    try:
        yield
    except CancelledError as error:
        raise StoppedError("the scheduler has gone away, or has cancelled the work") from error
    except OSError as error:
        if is_disk_full(error):
            raise StoppedError(f"there is no room left in {output.directory.root}") from error
        raise StoppedError(cause_of(error)) from error
