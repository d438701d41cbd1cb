"""A stored zarr group as it was when it was opened.

zarr reads lazily and by position. From a store that has been replaced it would give the new numbers
under the old labels, and from one that has been deleted, NaN.
"""

import asyncio
import hashlib
import itertools
import json
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import MemoryStore

from rbmsweep._errors import InputError
from rbmsweep._storage.directory import Directory

_ROOT = "zarr.json"


class Snapshot(Store):
    """Keeps the smallest files, up to `kept_bytes`, and reads others only from the same store."""

    supports_writes = supports_deletes = supports_partial_writes = False
    supports_listing = True

    def __init__(self, directory: Directory, name: str, kept_bytes: int) -> None:
        super().__init__(read_only=True)
        self._directory = directory
        self._name = name
        root = self._read(_ROOT)
        self._digest = hashlib.sha256(root).digest()
        sizes = {key.removeprefix(f"{name}/"): size for key, size in directory.sizes(name).items()}
        self._keys = {_ROOT, *sizes}
        keys = sorted(sizes, key=sizes.__getitem__)
        totals = itertools.accumulate(map(sizes.__getitem__, keys))
        kept = [key for key, total in zip(keys, totals, strict=True) if total <= kept_bytes]
        with ThreadPoolExecutor(16) as pool:
            contents = (map if directory.is_local else pool.map)(self._read, kept)
            self._kept = dict(zip(kept, contents, strict=True)) | {_ROOT: root}
        self._check_unchanged()

    @property
    def attributes(self) -> dict[str, Any]:
        return dict(json.loads(self._kept[_ROOT])["attributes"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self.__dask_tokenize__() == other.__dask_tokenize__()

    def __dask_tokenize__(self) -> tuple[str, bytes]:
        return str(self), self._digest

    def __str__(self) -> str:
        return self._directory.path(self._name)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key not in self._keys:
            return None
        if (data := self._kept.get(key)) is None:
            data = await asyncio.to_thread(self._read_unchanged, key)
        whole = MemoryStore({key: prototype.buffer.from_bytes(data)})
        return await whole.get(key, prototype, byte_range)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return key in self._keys

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in sorted(self._keys):
            if key.startswith(prefix):
                yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        folder = f"{prefix.strip('/')}/".lstrip("/")
        below = [key.removeprefix(folder) async for key in self.list_prefix(folder)]
        for name in dict.fromkeys(key.partition("/")[0] for key in below):
            yield name

    def _read_unchanged(self, key: str) -> bytes:
        data = self._read(key)
        # Afterwards, since the store may be replaced between the two.
        self._check_unchanged()
        return data

    def _check_unchanged(self) -> None:
        if hashlib.sha256(self._read(_ROOT)).digest() != self._digest:
            raise self._out_of_date()

    def _read(self, key: str) -> bytes:
        with suppress(FileNotFoundError):
            return self._directory.read(f"{self._name}/{key}")
        raise self._out_of_date()

    def _out_of_date(self) -> InputError:
        return InputError(
            f"these results are out of date: {self} has been replaced or deleted since it was "
            "opened. Open it again with rbmsweep.open_results. To keep values, call .load() on "
            "them before the next run"
        )
