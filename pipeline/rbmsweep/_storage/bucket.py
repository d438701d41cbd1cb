"""An output directory in an object store, and the choice between that and a local one."""

import itertools
import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from rbmsweep._errors import InputError
from rbmsweep._provenance import cause_of
from rbmsweep._storage.directory import Directory


def open_directory(location: str | os.PathLike[str]) -> Directory:
    text = os.fspath(location).removeprefix("file://")
    if not text.strip():
        raise InputError("the name of the output directory is empty")
    if "://" not in text:
        return Directory(os.path.abspath(os.path.expanduser(text)))
    if "@" in text or "?" in text:
        raise InputError(
            "the output URL must hold no credentials or options: give them in the environment"
        )
    protocol, _, path = text.partition("://")
    if protocol.lower() != "s3" or not path.strip("/"):
        raise InputError(f"the output must be a path or s3://BUCKET/PREFIX, not {text}")
    return Bucket(f"s3://{path.strip('/')}")


@contextmanager
def _with_os_errors() -> Iterator[None]:
    """s3fs makes an OSError of the store's refusal, but not of a failure to reach it."""
    try:
        yield
    except Exception as error:
        libraries = {kind.__module__.partition(".")[0] for kind in type(error).__mro__}
        if libraries & {"botocore", "aiobotocore", "aiohttp"}:
            raise ConnectionError(f"cannot reach the object store: {cause_of(error)}") from None
        raise


class Bucket(Directory):
    """There is no rename here. A store is written in place, and exists once its root does."""

    is_local = False

    @property
    def _files(self) -> Any:
        import fsspec

        try:
            # Other processes write here too, so a remembered listing would be wrong.
            return fsspec.filesystem("s3", use_listings_cache=False)
        except ImportError:
            raise InputError("s3:// needs s3fs: pip install 'rbmsweep[s3]'") from None

    @_with_os_errors()
    def read(self, name: str) -> bytes:
        return bytes(self._files.cat_file(self.path(name)))

    @_with_os_errors()
    def write(self, name: str, data: bytes) -> None:
        self._files.pipe_file(self.path(name), data)

    @_with_os_errors()
    def names(self, folder: str = "") -> list[str]:
        try:
            paths = self._files.ls(self.path(folder), detail=False)
        except FileNotFoundError:
            return []
        return [name for path in paths if (name := path.rpartition("/")[2])]

    @_with_os_errors()
    def sizes(self, folder: str) -> dict[str, int]:
        prefix = self.root.removeprefix("s3://") + "/"
        found = self._files.find(self.path(folder), detail=True)
        return {path.removeprefix(prefix): entry["size"] for path, entry in found.items()}

    @_with_os_errors()
    def remove(self, name: str) -> None:
        # Outermost metadata first, so that what is left does not open.
        for files in reversed(_in_layers(self.sizes(name))):
            # One by one, since `rm` would take the brackets in a label for a pattern.
            with ThreadPoolExecutor(16) as pool:
                list(pool.map(self._files.rm_file, map(self.path, files)))

    def draft_of(self, store: str) -> str:
        return store

    def publish(self, store: str) -> None:
        pass

    @_with_os_errors()
    def replace(self, store: str, folder: Path) -> None:
        self.remove(store)
        files = [p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()]
        for layer in _in_layers(files):
            targets = [self.path(f"{store}/{file}") for file in layer]
            with ThreadPoolExecutor(16) as pool:
                list(pool.map(self._files.put_file, (str(folder / f) for f in layer), targets))

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)

    def remove_leftovers(self) -> None:
        pass

    def lock(self, name: str, on_wait: Callable[[], None]) -> AbstractContextManager[None]:
        """A lock here would outlive a killed command, so there is none."""
        return nullcontext()

    def has_locks(self) -> bool:
        return False

    def folders(self) -> list[str]:
        return []

    def link_of(self, name: str) -> str | None:
        return None

    def free_bytes(self, folders: Iterable[str]) -> float:
        return math.inf


def _in_layers(files: Iterable[str]) -> list[list[str]]:
    """Chunks, then the metadata of arrays, of groups and of the root."""

    def rank(file: str) -> float:
        return -file.count("/") if file.endswith("zarr.json") else -math.inf

    return [list(layer) for _, layer in itertools.groupby(sorted(files, key=rank), rank)]
