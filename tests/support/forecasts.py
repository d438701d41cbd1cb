"""Models whose forecasts are known, and a forecast without Dask."""

import numpy as np
import xarray as xr

from rbmsweep import Config, Model
from rbmsweep._ensembles.engine import discretise
from rbmsweep._forecast.config import resolve_forecast
from rbmsweep._forecast.levels.variants import forecast_variants
from rbmsweep._forecast.sampling.ledger import Outlook
from rbmsweep._forecast.sampling.sampling import Sampling
from rbmsweep._forecast.tasks.sample_level import run_jobs
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._runtime.output import Output

SMALL = """
[models.conceptual]
T = 4
window = 4
observables = { low = "u < -0.3" }

[report]
states = "u"
figures = false
"""


class Linear(Model):
    """Gaussian, with a mean and a variance that every cheap level gets wrong."""

    K: int = 32
    K1: int = 0
    offset: float = 0
    scale: float = 1

    def mean_start(self):
        return self.offset, 0

    def mode_start(self, k):
        return 1, np.sqrt(0.5)

    def mean_drift(self, u):
        return self.offset - u

    def feedback(self, k, v):
        return self.scale * v / k**2

    def growth(self, k):
        return -1.0

    def mode_noise(self, k):
        return 1.0


def linear_law(t, K=32):
    """The mean and the variance of u, at an offset of 0 and a scale of 1."""
    k = np.arange(1, K + 1)
    return t * np.exp(-t) * (1 / k**2).sum(), (1 - (1 + 2 * t) * np.exp(-2 * t)) / 4 * (
        1 / k**4
    ).sum()


class Cliff(Model):
    """Beyond `edge` it is so stiff that a long step fails, which few members find out."""

    K: int = 0
    edge: float = 3.7
    stiffness: float = 30
    power: int = 2

    def mean_start(self):
        return 0, 1

    def mean_drift(self, u):
        return -u - self.stiffness * (u - np.clip(u, -self.edge, self.edge)) * u**self.power


def linear(report=None, seed=0, **table):
    table = {"model": Linear, "T": 2, "dt": 0.01, "save_every": 0.5, "window": 2} | table
    report = {"figures": False} | (report or {})
    return Config(sweep={"seed": seed}, models={"linear": table}, report=report)


def sampled(config, accuracy, out, schemes=None):
    """The finished sampling of the config's one variant, and the study's measures."""
    sweep, models = resolve_forecast(config, accuracy)
    [variant], [[system]] = forecast_variants(sweep), models.values()
    output, schemes = Output(out), {} if schemes is None else schemes
    output.claim()
    sampling = Sampling(variant, accuracy, output.directory)
    for jobs in sampling.steps():
        if jobs and not isinstance(jobs, Outlook):
            strides = sorted({stride for job in jobs for stride in job.strides})
            steps = [sampling.variant.step(stride) for stride in strides]
            for step in set(steps) - schemes.keys():
                schemes[step] = discretise(system, step)
            context = WorkerContext(output.directory)
            run_jobs(context, sampling.variant, jobs, strides, *map(schemes.get, steps))
    return sampling, sweep.studies[0].measures


def errors_in_stderr(forecast, statistic, truth, **labels):
    chosen = forecast.sel(statistic=statistic, **labels)
    return np.abs(chosen.moments - truth).values / chosen.moments_stderr.values


def blocks_in(out):
    """Each stored file of sums, with when it was written."""
    files = (path for path in out.glob("sums/**/*") if path.is_file())
    return {path.relative_to(out): path.stat().st_mtime_ns for path in files}


def stored_forecast(out, label="conceptual"):
    return xr.open_zarr(out / "forecast.zarr", group=label, chunks=None).load()


def assert_same_numbers(*forecasts):
    timed = ["cpu_seconds", "level_cpu_seconds", "mc_cpu_seconds"]
    xr.testing.assert_equal(*(each.drop_vars(timed) for each in forecasts))
