"""What the commands do and print for a forecast."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from rbmsweep._cli.console import INTERRUPTED, Terminal
from rbmsweep._config.config import Config
from rbmsweep._errors import DivergenceError
from rbmsweep._forecast.config import checked_accuracy
from rbmsweep._forecast.figures.tables import tables_of
from rbmsweep._forecast.pipeline import plot_forecast, run_forecast
from rbmsweep._forecast.status import status_of
from rbmsweep._forecast.stores.forecast_format import FORECAST, FORECAST_FIGURES, FORECAST_REPORT
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.workers import Workers

_TERMINAL_ROWS = 20


def forecast(
    source: str, out: str, accuracy: str | None, count: int | None, scheduler: str | None
) -> int:
    wanted = None if accuracy is None else checked_accuracy(accuracy, "--accuracy")
    config = Config.load(source)
    output = Output(out)
    terminal = Terminal()
    workers = Workers(scheduler=scheduler, count=count, are_processes=True)
    try:
        forecasts = run_forecast(config, wanted, output, workers, terminal)
    except KeyboardInterrupt:
        terminal.warn("Interrupted. Finished blocks are kept, and the same command goes on.")
        return INTERRUPTED
    except DivergenceError as error:
        terminal.warn(f"error: the full model {error}")
        return 1
    _show_results(forecasts, output, terminal)
    return int(any((dataset.status == "failed").any() for dataset in forecasts.values()))


def status(output: Output, terminal: Terminal) -> int:
    lines, has_failed = status_of(output)
    for line in lines:
        terminal.note(line)
    return int(has_failed)


def plot(output: Output, terminal: Terminal) -> None:
    _show_results(plot_forecast(output, terminal), output, terminal)


def _show_results(forecasts: Mapping[str, xr.Dataset], output: Output, terminal: Terminal) -> None:
    for label, dataset in forecasts.items():
        for table in tables_of(label, dataset):
            rows = table.rows[:_TERMINAL_ROWS]
            more = len(table.rows[_TERMINAL_ROWS:])
            terminal.show(replace(table, rows=rows, rows_left_off=more))
            for remark in table.remarks[:_TERMINAL_ROWS]:
                terminal.note(remark)
        for warning in dataset.attrs["warnings"].splitlines()[:_TERMINAL_ROWS]:
            terminal.warn(f"warning: {warning}")
    terminal.note("")
    paths = {"forecast": FORECAST, "figures": FORECAST_FIGURES, "report": FORECAST_REPORT}
    for title, name in paths.items():
        if title != "figures" or output.directory.names(name):
            terminal.note(f"{title:<8} {output.directory.path(name)}")
