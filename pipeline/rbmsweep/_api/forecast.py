"""Forecast from Python."""

import os
import warnings
from typing import TYPE_CHECKING

import xarray as xr

from rbmsweep._config.config import Config, as_config
from rbmsweep._errors import with_short_tracebacks
from rbmsweep._forecast.pipeline import run_forecast
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.progress import Progress, duration_text
from rbmsweep._runtime.workers import Workers

if TYPE_CHECKING:
    from distributed import Client

_HOUR = 3600


@with_short_tracebacks
def forecast(
    config: Config | str | os.PathLike[str],
    out: str | os.PathLike[str],
    accuracy: float | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
) -> dict[str, xr.Dataset]:
    """Estimate the full model's statistics by multilevel Monte Carlo, and store them in `out`.

    Sampling goes on until the 95% interval of the mean lies within `accuracy` standard deviations,
    and that of the variance within `accuracy` of itself, for each judged state at each saved time
    of the window. The default is the config's, or 0.02. `config`, `workers` and `client` are as
    for `run`. It returns a dataset for each model's name, held in memory.

    It warns before sampling that will take over an hour, and of anything that could not be
    judged. Bad input raises `InputError`, and `DivergenceError` means that every model diverged.
    """
    place = Workers(client=client, count=workers)
    forecasts = run_forecast(as_config(config), accuracy, Output(out), place, _Warner())
    for dataset in forecasts.values():
        if dataset.attrs["warnings"]:
            warnings.warn(dataset.attrs["warnings"], stacklevel=3)
    return forecasts


class _Warner(Progress):
    def expect(self, seconds: float, threads: int, cause: str) -> None:
        """Nobody sees the log by default, and a long wait should not come unannounced."""
        super().expect(seconds, threads, cause)
        if seconds > _HOUR * threads:
            time = duration_text(seconds)
            warnings.warn(
                f"This forecast will take about {time} of CPU time. {cause}", stacklevel=1
            )
