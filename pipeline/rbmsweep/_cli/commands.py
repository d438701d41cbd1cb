"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import gc
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from rbmsweep._errors import InputError, StoppedError
from rbmsweep._version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

ConfigName = Annotated[
    str,
    typer.Argument(
        metavar="CONFIG", help="A TOML file, or a shipped name such as quick or lorenz63."
    ),
]
Out = Annotated[
    str | None,
    typer.Option(metavar="DIR", help="A directory or s3:// URL.", show_default="results/CONFIG"),
]
DirectoryArgument = Annotated[
    str, typer.Argument(metavar="DIR", help="The output directory of a sweep or a forecast.")
]
WorkerCount = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes.", show_default="as many as pay")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this running Dask scheduler.")
]
AccuracyOption = Annotated[
    str | None,
    typer.Option(
        metavar="A",
        help="Of the mean, in standard deviations, and of the variance, relative.",
        show_default="the config's, or 0.02",
    ),
]
ShowsAll = Annotated[bool, typer.Option("--all", help="Show every setting, and the tables of E2.")]
Tolerance = Annotated[
    str | None,
    typer.Option(metavar="E2", help="Name the cheapest setting whose E2 is at most this."),
]


@app.callback(invoke_without_command=True)
def options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Ensemble forecasts of multiscale systems, and the cheapest way to an accuracy.

    Exit status: 0 all done, 1 a run failed or a fault stopped the work, 2 bad input, 130 Ctrl-C.
    """
    if version:
        typer.echo(f"rbmsweep {__version__}")
        raise typer.Exit


@app.command()
def run(
    config: ConfigName,
    out: Out = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    accuracy: AccuracyOption = None,
    tolerance: Tolerance = None,
    shows_all: ShowsAll = False,
) -> None:
    """Simulate what is missing, and name the cheapest setting that meets the accuracy."""
    from rbmsweep._cli import sweeping

    flags = {"accuracy": accuracy, "tolerance": tolerance}
    raise typer.Exit(
        sweeping.run(config, _out(config, out), workers, scheduler, shows_all, **flags)
    )


@app.command()
def forecast(
    config: ConfigName,
    accuracy: AccuracyOption = None,
    out: Out = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Estimate the full model's statistics to an accuracy, by multilevel Monte Carlo."""
    from rbmsweep._cli.forecasting import forecast

    raise typer.Exit(forecast(config, _out(config, out), accuracy, workers, scheduler))


@app.command()
def plan(config: ConfigName, out: Out = None) -> None:
    """Predict the time, memory, disk and files of the runs that are left."""
    from rbmsweep._cli import sweeping

    sweeping.plan(config, _out(config, out))


@app.command()
def status(directory: DirectoryArgument) -> None:
    """Tell how far a sweep or a forecast has come, and what failed, and why."""
    from rbmsweep._cli import stored

    raise typer.Exit(stored.status(directory))


@app.command()
def plot(
    directory: DirectoryArgument,
    accuracy: AccuracyOption = None,
    tolerance: Tolerance = None,
    shows_all: ShowsAll = False,
) -> None:
    """Give the results, the figures and the report again, from what is stored."""
    from rbmsweep._cli import stored

    stored.plot(directory, shows_all, accuracy=accuracy, tolerance=tolerance)


@app.command()
def export(
    directory: DirectoryArgument,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A name that ends in .nc or .csv.")],
    wants_forecast: Annotated[
        bool, typer.Option("--forecast", help="Write the forecast, though there is a sweep too.")
    ] = False,
) -> None:
    """Write a sweep's summary or a forecast as netCDF, or its main table as CSV."""
    from rbmsweep._api.export import export

    export(directory, file, wants_forecast)
    typer.echo(f"Wrote {file}.")


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="Such as quick, own-model, lorenz63 or tracer.")],
) -> None:
    """Write a shipped config here, to edit."""
    from rbmsweep._config.shipped import copy_shipped

    files = copy_shipped(name, Path())
    typer.echo(f"Wrote {' and '.join(map(str, files))}. Next: rbmsweep run {files[0]}")


def main() -> None:
    for stream in sys.stdout, sys.stderr:
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    # Imports and figures make many small objects, and hardly any garbage.
    gc.set_threshold(200_000, 20, 20)
    # A batch system ends a job with this signal, and our workers should then be closed too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="rbmsweep")
    except InputError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
    except (StoppedError, OSError) as error:
        typer.echo(
            f"stopped: {error}. Finished work is kept, and the same command goes on.", err=True
        )
        sys.exit(1)
    finally:
        # Otherwise Python searches all its objects for garbage again as it exits.
        gc.freeze()


def _out(config: str, out: str | None) -> str:
    return str(Path("results", Path(config).stem)) if out is None else out
