"""What surrounds the steps of any command: locks, and errors in words.

The lock "run" lets a single command simulate in a directory. "publish" guards the summary and
figures, and is free while runs are simulated, so that `plot` can show a sweep that is under way.
"""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager
from functools import partial

from rbmsweep._errors import StoppedError
from rbmsweep._provenance import cause_of
from rbmsweep._runtime.output import Output
from rbmsweep._runtime.progress import Progress
from rbmsweep._storage.directory import is_disk_full


def locked(output: Output, name: str, progress: Progress) -> AbstractContextManager[None]:
    text = f"Another command is using {output.directory.root}. Waiting for it."
    return output.directory.lock(name, partial(progress.note, text))


@contextmanager
def explained(output: Output) -> Iterator[None]:
    try:
        yield
    except CancelledError as error:
        raise StoppedError("the scheduler has gone away, or has cancelled the work") from error
    except OSError as error:
        if is_disk_full(error):
            raise StoppedError(f"there is no room left in {output.directory.root}") from error
        raise StoppedError(cause_of(error)) from error
