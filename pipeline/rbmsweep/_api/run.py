"""Run a sweep from Python."""

import os
import warnings
from typing import TYPE_CHECKING

from rbmsweep._api.results import Results
from rbmsweep._cluster.workers import Workers
from rbmsweep._config.config import Config
from rbmsweep._errors import InputError
from rbmsweep._pipeline.outcome import progress_remarks
from rbmsweep._pipeline.sweep import run_sweep
from rbmsweep._planning.output import Output
from rbmsweep._progress import Progress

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
    outcome = run_sweep(config, Output(out), Workers(client=client, count=workers), Progress())
    failures = "\n".join(progress_remarks(outcome.inventory))
    for text in filter(None, (*outcome.sweep.notes, *outcome.warnings, failures)):
        warnings.warn(text, stacklevel=2)
    return Results(out)
