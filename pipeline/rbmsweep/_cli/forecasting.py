"""What `rbmsweep forecast` does and prints."""

import time

import rich.progress

from rbmsweep._cli.console import Terminal, duration_text
from rbmsweep._cluster.workers import Workers
from rbmsweep._config.config import Config
from rbmsweep._config.forecast import checked_accuracy
from rbmsweep._errors import DivergenceError
from rbmsweep._pipeline.forecast import run_forecast
from rbmsweep._pipeline.forecast_progress import DAY, ForecastProgress
from rbmsweep._planning.output import Output
from rbmsweep._plots.forecast_tables import tables_of
from rbmsweep._plots.tables import Table
from rbmsweep._storage.forecast_format import FORECAST, FORECAST_FIGURES, FORECAST_REPORT

_TERMINAL_ROWS, _LINE_SECONDS = 20, 5
_INTERRUPTED = 130


def forecast(
    source: str, out: str, accuracy: str | None, count: int | None, scheduler: str | None
) -> int:
    wanted = None if accuracy is None else checked_accuracy(accuracy, "--accuracy")
    config, output, terminal = Config.load(source), Output(out), _ForecastTerminal()
    workers = Workers(scheduler=scheduler, count=count, are_processes=True)
    try:
        forecasts = run_forecast(config, wanted, output, workers, terminal)
    except KeyboardInterrupt:
        terminal.warn("Interrupted. Finished blocks are kept, and the same command goes on.")
        return _INTERRUPTED
    except DivergenceError as error:
        terminal.warn(f"error: the full model {error}")
        return 1

    for label, dataset in forecasts.items():
        for table in tables_of(label, dataset):
            terminal.show(table)
        for warning in dataset.attrs["warnings"].splitlines()[:_TERMINAL_ROWS]:
            terminal.warn(f"warning: {warning}")
    terminal.note("")
    paths = {"forecast": FORECAST, "figures": FORECAST_FIGURES, "report": FORECAST_REPORT}
    for title, name in paths.items():
        if title != "figures" or output.directory.names(name):
            terminal.note(f"{title:<8} {output.directory.path(name)}")
    return int(any((dataset.status == "failed").any() for dataset in forecasts.values()))


class _ForecastTerminal(Terminal, ForecastProgress):
    """A forecast has no runs to count, and learns its total as it goes."""

    _has_begun = False

    def expect(self, seconds: float, threads: int, cause: str) -> None:
        wall = f", or {duration_text(seconds / threads)} on {threads} workers" * (threads > 1)
        self.note(f"The rest will take about {duration_text(seconds)} of CPU time{wall}. {cause}")
        if seconds > DAY * threads:
            self.warn("warning: that is days. Doubling --accuracy would quarter it. Ctrl-C stops.")
        if not self._has_begun:
            self._has_begun = True
            self._started = self._last_line = time.monotonic()
            if self._is_live:
                columns = rich.progress.BarColumn(), rich.progress.TextColumn("{task.description}")
                self._bar = rich.progress.Progress(*columns, console=self._console, transient=True)
                self._task = self._bar.add_task("", total=1)
                self._bar.start()

    def update(self, done: float, left: float) -> None:
        now, share = time.monotonic(), done / (done + left)
        elapsed = now - self._started
        text = f"{share:4.0%}, about {duration_text(elapsed * left / done)} left"
        if self._bar:
            self._bar.update(self._task, completed=share, description=text)
        elif now - self._last_line > max(_LINE_SECONDS, min(elapsed / 10, 300)):
            self._last_line = now
            self.note(text)

    def show(self, table: Table) -> None:
        lines = table.columns, *table.rows[:_TERMINAL_ROWS]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        self.note(f"\n{table.title}")
        for line in lines:
            self.note("  ".join(cell.rjust(n) for cell, n in zip(line, widths, strict=True)))
        if more := len(table.rows[_TERMINAL_ROWS:]):
            self.note(f"… and {more:,} more rows in the report")
        for remark in table.remarks[:_TERMINAL_ROWS]:
            self.note(remark)
