"""File locks that die with their process, or none where the file system has no such locks."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock


@contextmanager
def file_lock(
    path: Path, on_wait: Callable[[], None] = lambda: None, seconds: float = -1
) -> Iterator[None]:
    """Raises TimeoutError after so many seconds. What it guards must be safe without it."""
    with ExitStack() as stack:
        if has_locks(path.parent):
            lock = filelock.FileLock(path)
            try:
                lock.acquire(blocking=False)
            except filelock.Timeout:
                on_wait()
                lock.acquire(timeout=seconds, poll_interval=0.1)
            stack.callback(lock.release)
        yield


def has_locks(folder: Path) -> bool:
    """Lustre, NFS and Cray's DVS may each refuse `flock`, with an error number of their own.

    filelock would raise, or leave a marker that no other host can reclaim after a kill.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    probe = os.open(folder / "probe.lock", os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        # Shared, so that probes never wait for each other.
        fcntl.flock(probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(probe)
    return True
