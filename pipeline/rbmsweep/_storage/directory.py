"""The output directory. Names in it are relative, with forward slashes."""

import ctypes
import errno
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path, PurePosixPath

from rbmsweep._locks import file_lock, has_locks

WORKSHOP = ".rbmsweep"  # locks, and whatever is not finished
FOLDERS = "runs", "figures", "failures", "sums"  # each may be a link to another file system
_TEMPORARY = f"{WORKSHOP}/temporary"
_ABANDONED_SECONDS = 7 * 86400


class Directory:
    """On a file system, where a rename makes a finished store appear all at once."""

    is_local = True

    def __init__(self, root: str) -> None:
        self.root = root

    def path(self, name: str) -> str:
        return f"{self.root}/{name}" if name else self.root

    def read(self, name: str) -> bytes:
        try:
            return Path(self.path(name)).read_bytes()
        except FileNotFoundError:
            # NFS remembers a failed lookup for up to a minute, unless the folder is opened again.
            for folder in reversed(PurePosixPath(name).parents):
                with suppress(OSError):
                    os.scandir(self.path(str(folder))).close()
        return Path(self.path(name)).read_bytes()

    def write(self, name: str, data: bytes) -> None:
        """All of the file appears, or none."""
        temporary = self._temporary_path(name)
        target = self.path(name)
        try:
            Path(temporary).write_bytes(data)
            os.makedirs(os.path.dirname(target), exist_ok=True)
            _move(temporary, target)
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
                doomed = self._temporary_path(name)
                if not _renamed(self.path(name), doomed):
                    os.rename(self.path(name), doomed := _beside(self.path(name)))
                shutil.rmtree(doomed, ignore_errors=True)
            else:
                os.unlink(self.path(name))

    def draft_of(self, store: str) -> str:
        """Where the store is written until `publish` is called."""
        return f"{self._workshop_for(store)}/drafts/{stem_of(store)}"

    def publish(self, store: str) -> None:
        os.makedirs(os.path.dirname(self.path(store)), exist_ok=True)
        _move(self.path(self.draft_of(store)), self.path(store))

    def replace(self, store: str, folder: Path) -> None:
        """Put a folder from `scratch` in the store's place."""
        if not _exchange(str(folder), self.path(store)):
            self.remove(store)
            _move(str(folder), self.path(store))

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for large temporary files, since the system's may be held in memory."""
        os.makedirs(self.path(_TEMPORARY), exist_ok=True)
        with tempfile.TemporaryDirectory(
            dir=self.path(_TEMPORARY), ignore_cleanup_errors=True
        ) as folder:
            yield Path(folder)

    def remove_leftovers(self) -> None:
        """The temporary files of commands that were killed.

        Without locks, or behind a link that another output may share, a recent one may be in use.
        """
        if self.has_locks():
            shutil.rmtree(self.path(_TEMPORARY), ignore_errors=True)
        for workshop in {WORKSHOP, *(self._workshop_for(f"{name}/any") for name in self.folders())}:
            for name in self.names(f"{workshop}/temporary"):
                with suppress(OSError):
                    leftover = f"{workshop}/temporary/{name}"
                    if time.time() - os.path.getmtime(self.path(leftover)) > _ABANDONED_SECONDS:
                        self.remove(leftover)

    def lock(self, name: str, on_wait: Callable[[], None]) -> AbstractContextManager[None]:
        """The system releases it if the process dies. Runs are safe where there are no locks."""
        os.makedirs(self.path(WORKSHOP), exist_ok=True)
        return file_lock(Path(self.path(f"{WORKSHOP}/{name}.lock")), on_wait)

    def has_locks(self) -> bool:
        return has_locks(Path(self.path(WORKSHOP)))

    def folders(self) -> list[str]:
        """Those that a user may have linked elsewhere."""
        models = self.names("runs") if os.path.isdir(self.path("runs")) else []
        return [*FOLDERS, *(f"runs/{name}" for name in models if name != WORKSHOP)]

    def link_of(self, name: str) -> str | None:
        """Where it leads, if it is a link."""
        return os.path.realpath(self.path(name)) if os.path.islink(self.path(name)) else None

    def free_bytes(self, folders: Iterable[str]) -> float:
        """On the file systems that hold these folders, or would hold them."""
        paths = (Path(self.path(folder)) for folder in folders)
        existing = (next(p for p in (path, *path.parents) if p.exists()) for path in paths)
        by_device = {path.stat().st_dev: path for path in existing}
        return sum(shutil.disk_usage(path).free for path in by_device.values())

    def _workshop_for(self, name: str) -> str:
        """A folder that leads elsewhere has its own, so that what is bulky is written once."""
        before, workshop, _ = name.partition(f"{WORKSHOP}/")
        if workshop:
            return f"{before}{WORKSHOP}"
        for folder in map(str, PurePosixPath(name).parents[:-1]):
            if os.path.islink(self.path(folder)) or os.path.ismount(self.path(folder)):
                return f"{folder}/{WORKSHOP}"
        return WORKSHOP

    def _temporary_path(self, near: str) -> str:
        folder = self.path(f"{self._workshop_for(near)}/temporary")
        os.makedirs(folder, exist_ok=True)
        return f"{folder}/{uuid.uuid4().hex}"


def stem_of(store: str) -> str:
    return store.rpartition("/")[2].removesuffix(".zarr")


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _move(source: str, target: str) -> None:
    """The target appears all at once, even across a border that shows only in a failed rename."""
    if _renamed(source, target):
        return
    copy = _beside(target)
    try:
        shutil.move(source, copy, copy_function=shutil.copyfile)
        os.replace(copy, target)
    except OSError:
        shutil.rmtree(copy, ignore_errors=True)
        Path(copy).unlink(missing_ok=True)
        raise


def _renamed(source: str, target: str) -> bool:
    """False if they are on different file systems."""
    try:
        os.replace(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        return False
    return True


def _beside(path: str) -> str:
    return f"{os.path.dirname(path)}/{WORKSHOP}-{uuid.uuid4().hex}"


def _exchange(first: str, second: str) -> bool:
    """Swap two paths in one step, where Linux can. Python has no wrapper for renameat2."""
    current_directory = -100
    exchange = 2
    paths = current_directory, os.fsencode(first), current_directory, os.fsencode(second)
    try:
        return bool(ctypes.CDLL(None).renameat2(*paths, exchange) == 0)
    except (AttributeError, OSError, TypeError):
        return False
