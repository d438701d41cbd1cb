"""Write a run in parts and commit it; read it back, and notice any damage."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._errors import InputError
from rbmsweep._storage.directory import WORKSHOP, Directory, stem_of
from rbmsweep._storage.format import LONG_NAMES, check_format
from rbmsweep._sweep.stores.run_format import (
    Layout,
    chunk_name,
    decode_chunk,
    encode_chunk,
    label_files,
    layout_in,
)

_CACHED_CHUNKS = 2
_CACHED_BYTES = 2**26
_VERY_MANY_STATES = 2**16


class DamageError(Exception):
    """The run called args[0] is not whole."""


class LostDigitsError(DamageError):
    """Format 1 kept only float32s, and the spread of this run is too small for those."""


class MissingChunkError(DamageError):
    """A chunk of the run is not there, or so it seems from this machine."""


class StoredRun:
    """A finished run. Raises FileNotFoundError if there is none, and DamageError if damaged."""

    def __init__(self, directory: Directory, name: str) -> None:
        self._directory = directory
        self.name = name
        self._chunks: dict[str, NDArray[Any]] = {}
        try:
            root = json.loads(directory.read(f"{name}/zarr.json"))
            self.attributes: dict[str, Any] = root["attributes"]
            check_format(self.attributes, directory.path(name))
            self.layout = layout_in(root)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, NotADirectoryError):
            raise DamageError(name) from None

    def check_files(self) -> None:
        """Missing and truncated files show in a listing. `read` also checks the contents."""
        layout = self.layout
        sizes = self._directory.sizes(self.name)
        labels = [f"{array}/zarr.json" for array in LONG_NAMES] + ["time/c.0", "state/c.0"]
        label_bytes = sum(sizes.get(f"{self.name}/{label}", 0) for label in labels)
        has_chunks = _has_chunks(sizes, self.name, layout, range(layout.parts))
        if not has_chunks or label_bytes != self.attributes.get("label_bytes"):
            raise DamageError(self.name)

    def read(self, times: range, members: range, states: range) -> NDArray[Any]:
        """Return samples as (time, state, member), the order in which members sum fastest."""
        layout = self.layout
        samples = np.empty((len(times), len(states), len(members)), layout.dtype)
        for part, members_from, members_to in _overlaps(members, layout.chunk_members):
            for time_chunk, times_from, times_to in _overlaps(times, layout.chunk_times):
                chunk = self._chunk(chunk_name(time_chunk, part))
                piece = chunk[times_from, members_from, states.start : states.stop]
                samples[times_to, :, members_to] = piece.swapaxes(1, 2)
        return samples

    def _most_chunks(self) -> int:
        """A worker needs its memory for the sums of a very large field, which it reads in order."""
        if self.layout.states > _VERY_MANY_STATES:
            return 1
        return max(_CACHED_CHUNKS, _CACHED_BYTES // self.layout.chunk_bytes)

    def _chunk(self, name: str) -> NDArray[Any]:
        if name not in self._chunks:
            if len(self._chunks) >= self._most_chunks():
                del self._chunks[next(iter(self._chunks))]
            try:
                data = self._directory.read(f"{self.name}/{name}")
                self._chunks[name] = decode_chunk(data, self.layout)
            except FileNotFoundError:
                raise MissingChunkError(self.name) from None
            except ValueError:
                raise DamageError(self.name) from None
        return self._chunks[name]


def is_whole(directory: Directory, name: str) -> bool:
    try:
        StoredRun(directory, name).check_files()
    except (FileNotFoundError, DamageError):
        return False
    return True


class RunDraft:
    """A run that is being written, perhaps by several workers. Finished parts survive a crash."""

    def __init__(self, directory: Directory, name: str, layout: Layout) -> None:
        self._directory = directory
        self._name = name
        self._layout = layout
        self._draft = directory.draft_of(name)
        self._receipts = f"{WORKSHOP}/parts/{stem_of(name)}"

    def write_chunk(self, time_chunk: int, part: int, samples: NDArray[Any]) -> None:
        name = f"{self._draft}/{chunk_name(time_chunk, part)}"
        self._directory.write(name, encode_chunk(samples, self._layout))

    def finish_part(self, part: int, receipt: dict[str, Any]) -> None:
        self._directory.write(self._receipt_name(part), json.dumps(receipt).encode())

    def receipt(self, part: int) -> dict[str, Any] | None:
        """Return what `finish_part` was given, if the part's chunks are still there."""
        try:
            receipt = json.loads(self._directory.read(self._receipt_name(part)))
        except (FileNotFoundError, ValueError):
            return None
        sizes = self._directory.sizes(self._draft)
        is_wide = "float64" in (self._layout.dtype, receipt.get("dtype"))
        layout = replace(self._layout, dtype="float64") if is_wide else self._layout
        return receipt if _has_chunks(sizes, self._draft, layout, [part]) else None

    def commit(
        self, times: NDArray[np.float64], states: Sequence[str], attributes: dict[str, Any]
    ) -> None:
        directory = self._directory
        for name, data in label_files(self._layout, times, states, attributes).items():
            directory.write(f"{self._draft}/{name}", data)
        try:
            directory.publish(self._name)
        except OSError:
            # Another writer was first, and has written the same samples.
            if not is_whole(directory, self._name):
                raise
            directory.remove(self._draft)
        if self._layout.parts > 1:
            directory.remove(self._receipts)

    def discard(self) -> None:
        self._directory.remove(self._receipts)
        self._directory.remove(self._draft)

    def _receipt_name(self, part: int) -> str:
        # Another version may cut the same run into other chunks.
        return f"{self._receipts}/{part}-of-{self._layout.chunk_members}.json"


def _has_chunks(sizes: dict[str, int], store: str, layout: Layout, parts: Iterable[int]) -> bool:
    return all(
        sizes.get(f"{store}/{chunk_name(time_chunk, part)}") == layout.chunk_bytes
        for part in parts
        for time_chunk in range(layout.time_chunks)
    )


def _overlaps(wanted: range, length: int) -> Iterable[tuple[int, slice, slice]]:
    """Yield each chunk that holds some of `wanted`, with their places in it and in `wanted`."""
    for chunk in range(wanted.start // length, math.ceil(wanted.stop / length)):
        origin = chunk * length
        start = max(wanted.start, origin)
        stop = min(wanted.stop, origin + length)
        in_wanted = slice(start - wanted.start, stop - wanted.start)
        yield chunk, slice(start - origin, stop - origin), in_wanted
