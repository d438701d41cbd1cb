"""The output directory. Names in it are relative, with forward slashes."""

import ctypes
import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

WORKSHOP = ".rbmsweep"  # locks, and whatever is not finished
_TEMPORARY = f"{WORKSHOP}/temporary"


class Directory:
    """On a file system, where a rename makes a finished store appear all at once."""

    is_local = True

    def __init__(self, root: str) -> None:
        self.root = root

    def path(self, name: str) -> str:
        return f"{self.root}/{name}" if name else self.root

    def read(self, name: str) -> bytes:
        with open(self.path(name), "rb") as file:
            return file.read()

    def write(self, name: str, data: bytes) -> None:
        """All of the file appears, or none."""
        temporary, target = self._temporary_path(), self.path(name)
        try:
            Path(temporary).write_bytes(data)
            os.makedirs(os.path.dirname(target), exist_ok=True)
            os.replace(temporary, target)
        except OSError:
            Path(temporary).unlink(missing_ok=True)
            raise

    def names(self, folder: str = "") -> list[str]:
        try:
            return os.listdir(self.path(folder))
        except FileNotFoundError:
            return []

    def sizes(self, folder: str) -> dict[str, int]:
        """The size of every file below the folder."""
        sizes: dict[str, int] = {}
        with suppress(FileNotFoundError, NotADirectoryError):
            for entry in list(os.scandir(self.path(folder))):
                name = f"{folder}/{entry.name}"
                sizes |= self.sizes(name) if entry.is_dir() else {name: entry.stat().st_size}
        return sizes

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            if os.path.isdir(self.path(name)):
                doomed = self._temporary_path()
                os.rename(self.path(name), doomed)
                shutil.rmtree(doomed, ignore_errors=True)
            else:
                os.unlink(self.path(name))

    def draft_of(self, store: str) -> str:
        """Where the store is written until `publish` is called."""
        return f"{WORKSHOP}/drafts/{stem_of(store)}"

    def publish(self, store: str) -> None:
        os.makedirs(os.path.dirname(self.path(store)), exist_ok=True)
        os.rename(self.path(self.draft_of(store)), self.path(store))

    def replace(self, store: str, folder: Path) -> None:
        """Put a folder from `scratch` in the store's place."""
        if not _exchange(str(folder), self.path(store)):
            self.remove(store)
            os.rename(folder, self.path(store))

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for large temporary files, since the system's may be held in memory."""
        os.makedirs(self.path(_TEMPORARY), exist_ok=True)
        with tempfile.TemporaryDirectory(
            dir=self.path(_TEMPORARY), ignore_cleanup_errors=True
        ) as folder:
            yield Path(folder)

    def remove_leftovers(self) -> None:
        """The temporary files of commands that were killed."""
        shutil.rmtree(self.path(_TEMPORARY), ignore_errors=True)

    @contextmanager
    def lock(self, name: str, on_wait: Callable[[], None]) -> Iterator[None]:
        """The system releases it if the process dies."""
        os.makedirs(self.path(WORKSHOP), exist_ok=True)
        lock = filelock.FileLock(self.path(f"{WORKSHOP}/{name}.lock"))
        # Some cluster file systems have no locks. Runs are safe without.
        with suppress(NotImplementedError):
            try:
                lock.acquire(blocking=False)
            except filelock.Timeout:
                on_wait()
                lock.acquire(poll_interval=0.2)
        try:
            yield
        finally:
            lock.release()

    def free_bytes(self) -> float:
        path = Path(self.root)
        return shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free

    def zarr_store(self, name: str) -> Any:
        return Path(self.path(name))

    def _temporary_path(self) -> str:
        os.makedirs(self.path(_TEMPORARY), exist_ok=True)
        return self.path(f"{_TEMPORARY}/{uuid.uuid4().hex}")


def stem_of(store: str) -> str:
    return store.rpartition("/")[2].removesuffix(".zarr")


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _exchange(first: str, second: str) -> bool:
    """Swap two paths in one step, where Linux can. Python has no wrapper for renameat2."""
    current_directory, exchange = -100, 2
    paths = current_directory, os.fsencode(first), current_directory, os.fsencode(second)
    try:
        return bool(ctypes.CDLL(None).renameat2(*paths, exchange) == 0)
    except (AttributeError, OSError, TypeError):
        return False
