"""Run a sweep from Python."""

import os
import warnings
from typing import TYPE_CHECKING

from rbmsweep._api.publishing import progress_remarks
from rbmsweep._api.results import Results
from rbmsweep._api.sweeping import run_sweep
from rbmsweep._api.workers import Workers
from rbmsweep._config.cluster import job_queue_of
from rbmsweep._config.config import Config
from rbmsweep._config.resolve import resolve
from rbmsweep._errors import InputError
from rbmsweep._plots.tables import instability_warning
from rbmsweep._sweep.output import Output
from rbmsweep._sweep.progress import Progress

if TYPE_CHECKING:
    from distributed import Client


def run(
    config: Config | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    client: "Client | None" = None,
    workers: int | None = None,
) -> Results:
    """Simulate what `out` lacks of the sweep, reduce it, and draw its figures and report.

    `config` is a `Config`, a TOML file or a shipped name. The work runs on `client` if one is
    given, else on the config's `[cluster]`, else on threads of this process, so a script needs no
    `__main__` guard. `workers` asks for that many threads. Runs that fail, combinations that are
    left out and unstable modes give warnings. Bad input raises `InputError`.
    """
    if isinstance(config, str | os.PathLike):
        config = Config.load(config)
    if not isinstance(config, Config):
        raise InputError(f"config must be a Config, a path or a name, not {type(config).__name__}")
    sweep, models = resolve(config)
    queue = None if client or workers else job_queue_of(config.cluster)
    place = Workers(client=client, count=workers, queue=queue)
    survey = run_sweep(sweep, models, Output(out), place, Progress())
    results = Results(out)
    unstable = (instability_warning(label, summary) for label, summary in results.items())
    for text in filter(None, (*sweep.notes, *unstable, "\n".join(progress_remarks(survey)))):
        warnings.warn(text, stacklevel=2)
    return results
