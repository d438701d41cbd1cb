"""A forecast from top to bottom: check, pilot, sample, publish."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import xarray as xr
from distributed import Client

from rbmsweep._config.config import Config
from rbmsweep._config.resolve import Models
from rbmsweep._ensembles.engine import check_compiler
from rbmsweep._errors import DivergenceError
from rbmsweep._forecast import publishing
from rbmsweep._forecast.config import resolve_forecast
from rbmsweep._forecast.finishing import FinishedVariant, finish
from rbmsweep._forecast.graph import ForecastGraph
from rbmsweep._forecast.levels.levels import Demand, demand_of
from rbmsweep._forecast.levels.variants import ForecastVariant, forecast_variants
from rbmsweep._forecast.progress import ForecastProgress, Prospect
from rbmsweep._forecast.stores.sum_files import remove_copies
from rbmsweep._runtime.claiming import explained, locked
from rbmsweep._runtime.meter import Meter
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.workers import Workers


def run_forecast(
    config: Config, accuracy: Any, output: Output, workers: Workers, progress: ForecastProgress
) -> dict[str, xr.Dataset]:
    # Check the config, and trace its models.
    meter = Meter()
    checked, models = resolve_forecast(config, accuracy)
    variants, wanted = forecast_variants(checked), float(checked.accuracy or 0)
    workers, identity = workers.or_queue(config.cluster), publishing.identity_of(checked, variants)
    measures = {study.label: study.measures for study in checked.studies}
    for note in checked.notes:
        progress.note(note)

    with _claimed(output, workers, progress):
        if publishing.has_forecast(output, identity):
            progress.note("The forecast was already done.")
        else:
            remove_copies(output.directory, {variant.folder for variant in variants})
            # Choose each variant's levels, and say what the rest will cost.
            with _piloted(variants, wanted, models, output, workers, meter, progress) as graph:
                # Add members until the accuracy is met.
                finished = graph.sample(variants, wanted)
                records = [finish(each, measures[each.variant.label]) for each in finished]
            _check_some_finished(records)
            with locked(output, "publish", progress):
                publishing.publish_forecast(output, checked, records, identity, meter)

        # Draw the figures and the report, from what was stored.
        with locked(output, "publish", progress):
            forecasts = publishing.read_forecast(output, checked)
            publishing.publish_report(output, checked, forecasts)
    return forecasts


@contextmanager
def _claimed(output: Output, workers: Workers, progress: ForecastProgress) -> Iterator[None]:
    """A sweep takes the same lock, so neither clears away the other's temporary files."""
    output.check_usable()
    if workers.are_local:
        check_compiler()
    if not output.is_claimed():
        output.claim()
    with explained(output), locked(output, "run", progress):
        with locked(output, "publish", progress):
            output.directory.remove_leftovers()
        yield


@contextmanager
def _piloted(
    variants: Sequence[ForecastVariant],
    accuracy: float,
    models: Models,
    output: Output,
    workers: Workers,
    meter: Meter,
    progress: ForecastProgress,
) -> Iterator[ForecastGraph]:
    """Local workers are started for a guess at the work, and again if the pilot finds far more."""
    prospect, guess = Prospect(progress, accuracy, workers.are_local), demand_of(variants, accuracy)
    with ExitStack() as cluster:

        def graph_for(demand: Demand) -> ForecastGraph:
            client = cluster.enter_context(_connected(workers, demand, output, meter, progress))
            return ForecastGraph(client, output.directory, models, prospect, meter, progress)

        graph = graph_for(guess)
        graph.pilot(variants, accuracy)
        found = guess._replace(seconds=prospect.seconds)
        if workers.is_outgrown(guess, found):
            cluster.close()
            graph = graph_for(found)
        prospect.announce(graph.threads)
        yield graph


@contextmanager
def _connected(
    workers: Workers, demand: Demand, output: Output, meter: Meter, progress: ForecastProgress
) -> Iterator[Client]:
    """Starting and closing a cluster are no part of a forecast's CPU time."""
    with ExitStack() as stack:
        with meter.paused():
            client = stack.enter_context(workers.connect(demand, output.directory, progress))
        stack.callback(progress.end)
        with meter.watching(client, workers, "rbmsweep._forecast.tasks.try_levels"):
            yield client
        with meter.paused():
            stack.close()


def _check_some_finished(records: Sequence[FinishedVariant]) -> None:
    """With nothing to show, an earlier forecast is better left in place."""
    if all(record.diverged_at is not None for record in records):
        first = min(records, key=lambda record: record.diverged_at or 0)
        raise DivergenceError(first.diverged_at or 0, unguarded=first.variant.model.unguarded)
