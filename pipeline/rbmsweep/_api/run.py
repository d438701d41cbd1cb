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
    """Run a sweep: simulate each setting of a config, and compare it with plain Monte Carlo.

    It simulates what `out` lacks, reduces the runs to a summary, and draws the figures and report.

    Parameters
    ----------
    config : Config, str or path
        A config, a TOML file, or a shipped name such as "tracer".
    out : str or path
        A directory or an s3:// URL. It must be new, empty or rbmsweep's own. Finished work that it
        holds is reused.
    client : distributed.Client, optional
        Your own Dask cluster. Without one, the work runs on the config's `[cluster]`, or else on
        threads of this process, so a script needs no `__main__` guard.
    workers : int, optional
        Use so many threads of this process.

    Returns
    -------
    Results
        The summary of each model, with its verdict, samples and plots.

    Raises
    ------
    InputError
        If the config, a model, the directory or the cluster cannot be used.

    Warns
    -----
    UserWarning
        Of runs that fail, combinations that are left out, and batched modes that turn unstable.

    Examples
    --------
    >>> config = rbmsweep.Config(
    ...     models={"conceptual": {"T": 2, "N": 500}},
    ...     sweep={"p": [2, 8], "tau": [0.02, 0.1]},
    ...     report={"figures": False},
    ... )
    >>> results = rbmsweep.run(config, "results/batches")
    >>> results["conceptual"].window_bias.sel(algorithm="rbm", N1=100, state="u").dims
    ('p', 'tau')
    """
    place = Workers(client=client, count=workers)
    outcome = run_sweep(as_config(config), SweepOutput(out), place, Progress())
    failures = "\n".join(progress_remarks(outcome.inventory))
    unstable = (instability_warning(*each) for each in outcome.summaries.items())
    for text in filter(None, (*outcome.sweep.notes, *unstable, *outcome.warnings, failures)):
        warnings.warn(text, stacklevel=3)
    return Results(out)
