"""Run a sweep from Python."""

import os
import warnings
from typing import TYPE_CHECKING

from rbmsweep._api.results import Results
from rbmsweep._config.config import Config, as_config
from rbmsweep._errors import with_short_tracebacks
from rbmsweep._runtime.progress import Progress
from rbmsweep._runtime.workers import Workers
from rbmsweep._sweep.figures.tables import instability_warning
from rbmsweep._sweep.outcome import progress_remarks
from rbmsweep._sweep.pipeline import run_sweep
from rbmsweep._sweep.stores.output import SweepOutput

if TYPE_CHECKING:
    from distributed import Client


@with_short_tracebacks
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
    place = Workers(client=client, count=workers)
    outcome = run_sweep(as_config(config), SweepOutput(out), place, Progress())
    failures = "\n".join(progress_remarks(outcome.inventory))
    unstable = (instability_warning(*each) for each in outcome.summaries.items())
    for text in filter(None, (*outcome.sweep.notes, *unstable, *outcome.warnings, failures)):
        warnings.warn(text, stacklevel=3)
    return Results(out)
