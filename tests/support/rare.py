"""Models whose tails are known, and their rare events without Dask or ordinary members."""

import numpy as np
from scipy import stats

from rbmsweep import Config, Model
from rbmsweep._ensembles.engine import discretise
from rbmsweep._forecast.config import resolve_forecast
from rbmsweep._forecast.levels.variants import forecast_variants
from rbmsweep._forecast.rare.events import RareEvents
from rbmsweep._forecast.sampling.ledger import Ledger, Outlook
from rbmsweep._forecast.tasks.sample_level import run_jobs
from rbmsweep._runtime.context import WorkerContext
from rbmsweep._runtime.output import Output


class Ornstein(Model):
    """At equilibrium: u is a standard normal at every time."""

    K: int = 0
    rate: float = 1

    def mean_start(self):
        return 0, 1

    def mean_drift(self, u):
        return -self.rate * u

    def mean_noise(self):
        return np.sqrt(2 * self.rate)


class Wiener(Model):
    """Two independent ones from 0, which every step follows exactly."""

    K: int = 0
    mean_names = ("u", "w")

    def mean_start(self):
        return 0, 0

    def mean_drift(self, u):
        return 0 * u[0], 0 * u[1]

    def mean_noise(self):
        return 1.0, 1.0


def normal_tail(threshold):
    return stats.norm.sf(threshold)


def config_of(model, event, seed=0, report=None, **table):
    table = {"model": model, "T": 1, "dt": 0.1, "observables": {"storm": event}} | table
    table = {"window": table["T"]} | table
    report = {"states": "storm", "figures": False} | (report or {})
    return Config(sweep={"seed": seed}, models={"model": table}, report=report)


def rare_findings(config, out, is_opposite=False):
    """Of all judged cells, in the order of their times, with the ledger of their cost."""
    checked, models = resolve_forecast(config, None)
    [variant] = forecast_variants(checked)
    [[system]] = models.values()
    output = Output(out)
    output.claim()
    ledger = Ledger(variant, output.directory)
    rare = RareEvents(variant, ledger, output.directory)
    schemes = {}
    for jobs in rare.steps(variant.is_judged(), np.full(variant.cells, float(is_opposite))):
        if jobs and not isinstance(jobs, Outlook):
            for stride in {stride for job in jobs for stride in job.strides} - schemes.keys():
                schemes[stride] = discretise(system, variant.step(stride))
            context = WorkerContext(output.directory)
            run_jobs(context, variant, jobs, list(schemes), *schemes.values())
    return [rare.findings[cell] for cell in sorted(rare.findings)], ledger
