"""What `rbmsweep forecast` does and prints."""

from dataclasses import replace

from rbmsweep._cli.console import INTERRUPTED, Terminal
from rbmsweep._config.config import Config
from rbmsweep._errors import DivergenceError
from rbmsweep._forecast.config import checked_accuracy
from rbmsweep._forecast.figures.tables import tables_of
from rbmsweep._forecast.pipeline import run_forecast
from rbmsweep._forecast.stores.forecast_format import FORECAST, FORECAST_FIGURES, FORECAST_REPORT
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.workers import Workers

_TERMINAL_ROWS = 20


def forecast(
    source: str, out: str, accuracy: str | None, count: int | None, scheduler: str | None
) -> int:
    wanted = None if accuracy is None else checked_accuracy(accuracy, "--accuracy")
    config, output, terminal = Config.load(source), Output(out), Terminal()
    workers = Workers(scheduler=scheduler, count=count, are_processes=True)
    try:
        forecasts = run_forecast(config, wanted, output, workers, terminal)
    except KeyboardInterrupt:
        terminal.warn("Interrupted. Finished blocks are kept, and the same command goes on.")
        return INTERRUPTED
    except DivergenceError as error:
        terminal.warn(f"error: the full model {error}")
        return 1

    for label, dataset in forecasts.items():
        for table in tables_of(label, dataset):
            rows, more = table.rows[:_TERMINAL_ROWS], len(table.rows[_TERMINAL_ROWS:])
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
    return int(any((dataset.status == "failed").any() for dataset in forecasts.values()))
