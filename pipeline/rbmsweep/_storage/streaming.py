"""Build zarr arrays that need not fit in memory, from records that arrive in any order."""

import json
import math
import pickle
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numcodecs import Zstd
from numpy.typing import ArrayLike, NDArray

from rbmsweep._storage.variables import Variable, sizes_of
from rbmsweep._storage.zarr_metadata import ZSTD, Metadata, array_metadata, fill_of, group_metadata

_CHUNK_BYTES = 2**22


class Spool:
    """A mapping whose values, which are bytes, wait in a temporary file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets: dict[Hashable, int] = {}

    def __setitem__(self, key: Hashable, value: bytes) -> None:
        self._offsets[key] = self._file.seek(0, 2)
        pickle.dump(value, self._file)

    def get(self, key: Hashable) -> bytes | None:
        if key not in self._offsets:
            return None
        self._file.seek(self._offsets[key])
        return bytes(pickle.load(self._file))


class NewGroup:
    """A zarr group in a new folder. It can be opened once it is closed."""

    def __init__(self, folder: Path, attributes: Mapping[str, Any]) -> None:
        folder.mkdir(parents=True)
        self.folder = folder
        self._attributes = attributes
        self._arrays: dict[str, Metadata] = {}
        self._groups: dict[str, NewGroup] = {}

    def add_group(self, name: str, attributes: Mapping[str, Any]) -> "NewGroup":
        self._groups[name] = NewGroup(self.folder / name, attributes)
        return self._groups[name]

    def add_array(self, name: str, metadata: Metadata) -> None:
        (self.folder / name).mkdir()
        (self.folder / name / "zarr.json").write_text(json.dumps(metadata))
        self._arrays[name] = metadata

    def add_coordinates(self, labels: Mapping[str, Any], long_names: Mapping[str, str]) -> None:
        """A dimension without a long name is a varied parameter."""
        for name, values in labels.items():
            array = np.asarray(values)
            long_name = long_names.get(name, f"parameter {name}")
            ArrayStream(self, name, long_name, {}, {name: len(array)}, array.dtype).append(array)

    def add_variable(
        self, name: str, variable: Variable, vary: Iterable[str], labels: Mapping[str, Any]
    ) -> "ArrayStream":
        outer = sizes_of((*vary, *variable.outer), labels)
        inner = sizes_of(variable.inner, labels)
        return ArrayStream(self, name, variable.long_name, outer, inner, variable.dtype)

    def close(self) -> dict[str, Metadata]:
        """Closes the groups in it too, and returns all that lies below it."""
        members = dict(sorted(self._arrays.items()))
        for name, group in sorted(self._groups.items()):
            members[name] = group_metadata(group._attributes, {})
            members |= {f"{name}/{path}": each for path, each in group.close().items()}
        root = group_metadata(self._attributes, members)
        (self.folder / "zarr.json").write_text(json.dumps(root))
        return members


class ArrayStream:
    """A new zarr array, filled with one record for each index of the outer dimensions, in order."""

    def __init__(
        self,
        group: NewGroup,
        name: str,
        long_name: str,
        outer: Mapping[str, int],
        inner: Mapping[str, int],
        dtype: Any,
    ) -> None:
        self._outer = tuple(outer.values())
        self._inner = tuple(inner.values())
        self._dtype = np.dtype(dtype).newbyteorder("<")
        self._folder = group.folder / name
        self._chunk = _leading_chunk(self._outer, self._dtype.itemsize * math.prod(self._inner))
        chunks = self._chunk + tuple(max(size, 1) for size in self._inner)
        group.add_array(name, array_metadata(long_name, dtype, {**outer, **inner}, chunks, ZSTD))
        self._slots = self._all_slots()
        self._block: NDArray[Any] | None = None

    def append(self, record: ArrayLike | None, places: Mapping[int, Any] | None = None) -> None:
        """Whatever the record does not cover stays NaN.

        It covers the start of each axis, or the indices that `places` gives for that axis.
        """
        place, index, is_last = next(self._slots)
        if self._block is None:
            self._block = np.full(self._chunk + self._inner, fill_of(self._dtype), self._dtype)
        if record is not None:
            covered = dict(enumerate(map(slice, np.shape(record)))) | dict(places or {})
            block: Any = self._block
            slot = block[(*index, ...)]
            slot[(*covered.values(), ...)] = record
        if is_last:
            if self._block.size:
                name = ".".join(map(str, ["c", *place, *[0] * len(self._inner)]))
                (self._folder / name).write_bytes(Zstd(level=0).encode(self._block.tobytes()))
            self._block = None

    def _all_slots(self) -> Iterator[tuple[tuple[int, ...], tuple[int, ...], bool]]:
        """For each record: its chunk, its index there, and whether it completes the chunk."""
        counts = [-(-size // step) for size, step in zip(self._outer, self._chunk, strict=True)]
        for place in np.ndindex(*counts):
            ends = zip(self._outer, self._chunk, place, strict=True)
            extents = [min(step, size - i * step) for size, step, i in ends]
            for count, index in enumerate(np.ndindex(*extents), 1):
                yield place, index, count == math.prod(extents)


def _leading_chunk(outer: tuple[int, ...], record_bytes: int) -> tuple[int, ...]:
    """A chunk that consecutive records fill: whole in the last dimensions, 1 in the first."""
    room = _CHUNK_BYTES // max(record_bytes, 1)
    chunk = []
    for size in reversed(outer):
        chunk.append(max(1, min(size, room)))
        room //= size
    return tuple(reversed(chunk))
