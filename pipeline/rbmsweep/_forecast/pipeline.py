"""A forecast from top to bottom: check, pilot, sample, publish."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import xarray as xr
from distributed import Client

from rbmsweep._config.config import Config
from rbmsweep._config.resolve import Models
from rbmsweep._config.study import DEFAULT_ACCURACY, CheckedConfig
from rbmsweep._ensembles.engine import check_compiler
from rbmsweep._errors import StoppedError
from rbmsweep._forecast import publishing
from rbmsweep._forecast.config import resolve_forecast
from rbmsweep._forecast.finishing import FinishedVariant, divergence_of, failed, finish
from rbmsweep._forecast.graph import ForecastGraph
from rbmsweep._forecast.levels.levels import demand_of
from rbmsweep._forecast.levels.variants import ForecastVariant, forecast_variants
from rbmsweep._forecast.one_member import with_one_member
from rbmsweep._forecast.progress import Prospect
from rbmsweep._forecast.rare.paths import HELD_BYTES
from rbmsweep._forecast.sampling.sampling import Sampling
from rbmsweep._forecast.stores.forecast_format import FORECAST_REPORT
from rbmsweep._forecast.stores.order import Order, read_order, write_order
from rbmsweep._forecast.stores.reading import Forecasts
from rbmsweep._forecast.stores.sum_files import remove_copies
from rbmsweep._plots.config_text import config_text
from rbmsweep._plots.report import config_in
from rbmsweep._runtime.claiming import claimed, publishing_lock
from rbmsweep._runtime.meter import Meter
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.workers import Demand, Workers


def run_forecast(
    config: Config, accuracy: Any, output: Output, workers: Workers, progress: Progress
) -> dict[str, xr.Dataset]:
    # Check the config, and trace its models.
    meter = Meter()
    checked, models = resolve_forecast(config, accuracy)
    variants = forecast_variants(checked)
    identity = publishing.identity_of(checked, variants)
    workers = workers.or_queue(config.cluster)
    for note in checked.notes:
        progress.note(note)
    if workers.are_local:
        check_compiler()

    with claimed(output, progress):
        order = Order(checked, identity)
        write_order(output, order)
        if order.is_filled(output):
            progress.note("The forecast was already done.")
        else:
            _note_superseded_sums(output, variants, progress)
            remove_copies(output.directory, {variant.folder for variant in variants})
            wanted = checked.accuracy or DEFAULT_ACCURACY
            # Choose each variant's levels, and say what the rest will cost.
            with _piloted(variants, wanted, models, output, workers, meter, progress) as graph:
                # Add members until the accuracy is met.
                finished = _finish_all(graph.sample(variants, wanted), checked)
            _check_some_finished(finished, graph.failures)
            with meter.paused():
                finished = [
                    with_one_member(each, models[each.variant.label][each.variant.index])
                    for each in finished
                ]
            finished += [failed(*each) for each in graph.failures.items()]
            made_from = None if graph.failures else identity
            with publishing_lock(output, progress):
                publishing.publish_forecast(output, checked, finished, made_from, meter)

        # Draw the figures and the report, from what was stored.
        with publishing_lock(output, progress):
            forecasts = Forecasts(output).finished()
            if not publishing.has_report(output, forecasts, checked.figures):
                publishing.publish_report(output, forecasts, _shown(checked), checked.figures)
    return forecasts


def plot_forecast(output: Output, progress: Progress) -> dict[str, xr.Dataset]:
    """The last step alone, on the forecast that is stored."""
    with publishing_lock(output, progress):
        forecasts = Forecasts(output).finished()
        publishing.publish_report(output, forecasts, _stored_config(output), has_figures=True)
    return forecasts


def _note_superseded_sums(
    output: Output, variants: Iterable[ForecastVariant], progress: Progress
) -> None:
    stored = {f"sums/{name}" for name in output.directory.names("sums")}
    labels = [
        variant.label
        for variant in variants
        if variant.folder not in stored and not stored.isdisjoint(variant.superseded_folders)
    ]
    for label in dict.fromkeys(labels):
        progress.note(
            f"{label} has sums from an earlier version of its scheme, which stepped in another "
            "way. They stay on disk, and it is sampled again."
        )


def _shown(checked: CheckedConfig) -> str:
    return config_text(replace(checked, tolerance=None))


def _stored_config(output: Output) -> str:
    """If the stored forecast is not the one that was last ordered, only its report knows."""
    order = read_order(output)
    if order is not None and order.is_filled(output):
        return _shown(order.checked)
    try:
        return config_in(output.directory.read(FORECAST_REPORT))
    except FileNotFoundError:
        return ""


@contextmanager
def _piloted(
    variants: Sequence[ForecastVariant],
    accuracy: float,
    models: Models,
    output: Output,
    workers: Workers,
    meter: Meter,
    progress: Progress,
) -> Iterator[ForecastGraph]:
    """Local workers are started for a guess at the work, and again if the pilot finds far more."""
    prospect = Prospect(progress, accuracy, workers.are_local)
    guess = demand_of(variants, accuracy)
    if any(variant.judged_events for variant in variants):
        # An event may turn out to be rare.
        guess = guess._replace(worker_bytes=guess.worker_bytes + HELD_BYTES)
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
    workers: Workers, demand: Demand, output: Output, meter: Meter, progress: Progress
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


def _finish_all(samplings: Iterable[Sampling], checked: CheckedConfig) -> list[FinishedVariant]:
    measures = {study.label: study.measures for study in checked.studies}
    return [finish(sampling, measures[sampling.variant.label]) for sampling in samplings]


def _check_some_finished(
    finished: Sequence[FinishedVariant], failures: Mapping[ForecastVariant, str]
) -> None:
    """With nothing to show, an earlier forecast is better left in place."""
    if any(each.diverged_at is None for each in finished):
        return
    for variant, cause in failures.items():
        raise StoppedError(f"a task of {variant.title} failed: {cause}")
    first = min(finished, key=lambda each: each.diverged_at or 0)
    raise divergence_of(first.variant, first.diverged_at or 0)
