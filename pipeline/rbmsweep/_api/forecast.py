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
    """Estimate a model's statistics to an accuracy, with standard errors, and store them in `out`.

    It chooses the ensemble's size, the step, and the levels of multilevel Monte Carlo.

    Parameters
    ----------
    config : Config, str or path
        A config, a TOML file, or a shipped name such as "tracer".
    out : str or path
        A directory or an s3:// URL. It must be new, empty or rbmsweep's own. Finished work that it
        holds is reused.
    accuracy : float, optional
        Sampling goes on until the 95% interval of each mean reaches no further than so many
        standard deviations, and that of each variance no further than this share of itself. That
        holds for the judged states at the saved times of the window. The default is the config's,
        or 0.02.
    workers : int, optional
        Use so many threads of this process.
    client : distributed.Client, optional
        Your own Dask cluster. Without one, the work runs on the config's `[cluster]`, or else on
        threads of this process, so a script needs no `__main__` guard.

    Returns
    -------
    dict of xarray.Dataset
        A dataset for each model's name, held in memory. It has `moments`, `quantiles` and `pdf`,
        each with a twin such as `moments_stderr`. The manual's page Forecasts lists the rest.

    Raises
    ------
    InputError
        If the config, a model, the directory or the cluster cannot be used.
    DivergenceError
        If every model diverged.

    Warns
    -----
    UserWarning
        Before sampling that will take over an hour, and of anything that could not be judged.

    Examples
    --------
    >>> model = {"T": 2, "observables": {"positive": "u > 0"}}
    >>> config = rbmsweep.Config(models={"conceptual": model}, report={"figures": False})
    >>> forecast = rbmsweep.forecast(config, "results/sign", accuracy=0.1)["conceptual"]
    >>> chance = forecast.sel(statistic="mean", state="positive", time=2)
    >>> bool(0 < chance.moments < 1), bool(chance.moments_stderr < 0.03)
    (True, True)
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
