"""The commands that take an output directory, which may hold a sweep, a forecast or both."""

from collections.abc import Iterator
from contextlib import contextmanager

from rbmsweep._api.contents import contents_of
from rbmsweep._cli import forecasting, sweeping
from rbmsweep._cli.console import Terminal
from rbmsweep._errors import InputError
from rbmsweep._sweep.stores.output import SweepOutput


def status(out: str) -> int:
    """With both, the exit status is the sweep's."""
    output = SweepOutput(out)
    contents = contents_of(output)
    terminal = Terminal()
    if not contents.has_sweep:
        return forecasting.status(output, terminal)
    exit_status = sweeping.status(output, terminal)
    if contents.has_forecast:
        with _beside_a_sweep(terminal):
            forecasting.status(output, terminal)
    return exit_status


def plot(out: str, shows_all: bool, **flags: str | None) -> None:
    """The flags are the sweep's."""
    output = SweepOutput(out)
    contents = contents_of(output)
    terminal = Terminal()
    if not contents.has_sweep:
        for name in (name for name, text in flags.items() if text is not None):
            raise InputError(
                f"--{name} judges a sweep, and {output.directory.root} holds only a forecast. "
                "`rbmsweep forecast CONFIG --accuracy A` takes it to another accuracy"
            )
        forecasting.plot(output, terminal)
        return
    if contents.has_forecast:
        # First, so that the verdict stays last, where the eye is.
        with _beside_a_sweep(terminal):
            forecasting.plot(output, terminal)
    sweeping.plot(output, terminal, shows_all, **flags)


@contextmanager
def _beside_a_sweep(terminal: Terminal) -> Iterator[None]:
    """A forecast that is unfinished or damaged does not fail the command."""
    try:
        yield
    except InputError as error:
        terminal.note(f"{error}.")
