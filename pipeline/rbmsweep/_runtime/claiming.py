"""Who may write to an output directory, and what its errors mean.

The lock "run" lets a single command simulate in a directory, be it a sweep or a forecast. The lock
"publish" guards the results and the figures. It is free while members are simulated, so that
`plot` can show work that is under way.
"""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial

from rbmsweep._errors import StoppedError
from rbmsweep._provenance import cause_of
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.progress import Progress
from rbmsweep._storage.directory import is_disk_full


@contextmanager
def claimed(output: Output, progress: Progress) -> Iterator[None]:
    """The sole right to simulate in the directory, cleared of what killed commands have left."""
    output.check_usable()
    if not output.is_claimed():
        output.claim()
    directory = output.directory
    with _locked(output, "run", progress):
        if directory.is_local and not directory.has_locks():
            progress.note("This file system has no locks: run one command at a time on the output.")
        with publishing_lock(output, progress):
            directory.remove_leftovers()
        yield


@contextmanager
def publishing_lock(output: Output, progress: Progress) -> Iterator[None]:
    """The sole right to replace the results and the figures."""
    with _locked(output, "publish", progress):
        yield


@contextmanager
def _locked(output: Output, name: str, progress: Progress) -> Iterator[None]:
    """A fault of the disk or the cluster meanwhile becomes a StoppedError, in plain words."""
    root = output.directory.root
    on_wait = partial(progress.note, f"Another command is using {root}. Waiting for it.")
    try:
        with output.directory.lock(name, on_wait):
            yield
    except CancelledError as error:
        raise StoppedError("the scheduler has gone away, or has cancelled the work") from error
    except OSError as error:
        if is_disk_full(error):
            raise StoppedError(f"there is no room left in {root}") from error
        raise StoppedError(cause_of(error).removeprefix("ConnectionError: ")) from error
