"""Build arrays that need not fit in memory, from records that arrive in any order."""

import itertools
import math
import pickle
from collections.abc import Hashable, Iterator, Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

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


class ArrayStream:
    """A new zarr array, filled with one record for each index of the outer dimensions, in order."""

    def __init__(
        self,
        group: Any,
        name: str,
        long_name: str,
        outer: Mapping[str, int],
        inner: Mapping[str, int],
        dtype: Any,
    ) -> None:
        self._outer, self._inner = tuple(outer.values()), tuple(inner.values())
        self._dtype = np.dtype(dtype)
        self._fill = {"U": "", "f": np.nan}.get(self._dtype.kind, 0)
        self._chunk = _leading_chunk(self._outer, self._dtype.itemsize * math.prod(self._inner))
        self._array = group.create_array(
            name,
            shape=self._outer + self._inner,
            chunks=self._chunk + self._inner,
            dtype=dtype,
            fill_value=self._fill,
            dimension_names=[*outer, *inner],
            attributes={"long_name": long_name},
            chunk_key_encoding={"name": "default", "separator": "."},
        )
        self._slots = self._empty_slots()
        self._slot = next(self._slots)

    def append(self, record: ArrayLike | None) -> None:
        """Whatever the record does not cover stays NaN."""
        if record is not None:
            self._slot[(*map(slice, np.shape(record)), ...)] = record
        self._slot = next(self._slots, self._slot)

    def _empty_slots(self) -> Iterator[Any]:
        cuts = [
            [slice(start, min(start + step, size)) for start in range(0, size, step)]
            for size, step in zip(self._outer, self._chunk, strict=True)
        ]
        for region in itertools.product(*cuts):
            shape = tuple(cut.stop - cut.start for cut in region)
            block = np.full(shape + self._inner, self._fill, self._dtype)
            for index in np.ndindex(shape):
                yield block[(*index, ...)]
            self._array[(*region, ...)] = block


def _leading_chunk(outer: tuple[int, ...], record_bytes: int) -> tuple[int, ...]:
    """A chunk that consecutive records fill: whole in the last dimensions, 1 in the first."""
    room, chunk = _CHUNK_BYTES // max(record_bytes, 1), []
    for size in reversed(outer):
        chunk.append(max(1, min(size, room)))
        room //= size
    return tuple(reversed(chunk))
