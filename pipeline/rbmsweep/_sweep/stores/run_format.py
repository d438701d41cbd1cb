"""The files of a run: a consolidated zarr v3 group with samples(time, member, state).

Samples are noise, so they stay uncompressed.
"""

import json
import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from rbmsweep._storage.format import LONG_NAMES
from rbmsweep._storage.zarr_metadata import CHECKSUM, Metadata, array_metadata, group_metadata

DIMENSIONS = ("time", "member", "state")
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Layout:
    """A part is one chunk of members through all times, which one task can simulate."""

    times: int
    members: int
    states: int
    chunk_times: int
    chunk_members: int
    dtype: str = "float32"

    @property
    def parts(self) -> int:
        return math.ceil(self.members / self.chunk_members)

    @property
    def time_chunks(self) -> int:
        return math.ceil(self.times / self.chunk_times)

    @property
    def chunk_shape(self) -> tuple[int, int, int]:
        return self.chunk_times, self.chunk_members, self.states

    @property
    def chunk_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize * math.prod(self.chunk_shape) + _CHECKSUM_BYTES

    def members_of(self, part: int) -> range:
        return range(self.members)[part * self.chunk_members : (part + 1) * self.chunk_members]

    def times_of(self, chunk: int) -> range:
        return range(self.times)[chunk * self.chunk_times : (chunk + 1) * self.chunk_times]


def chunk_name(time_chunk: int, part: int) -> str:
    return f"samples/c.{time_chunk}.{part}.0"


def encode_chunk(samples: NDArray[Any], layout: Layout) -> bytes:
    if samples.shape != layout.chunk_shape:
        padding = [(0, a - b) for a, b in zip(layout.chunk_shape, samples.shape, strict=True)]
        samples = np.pad(samples, padding, constant_values=np.nan)
    return _with_checksum(samples.astype(_little_endian(layout), order="C").tobytes())


def decode_chunk(data: bytes, layout: Layout) -> NDArray[Any]:
    payload = data[:-_CHECKSUM_BYTES]
    if len(data) != layout.chunk_bytes or data[-_CHECKSUM_BYTES:] != _checksum(payload):
        raise ValueError("a chunk fails its checksum")
    return np.frombuffer(payload, _little_endian(layout)).reshape(layout.chunk_shape)


def label_files(
    layout: Layout, times: NDArray[np.float64], states: Sequence[str], attributes: dict[str, Any]
) -> dict[str, bytes]:
    """Return all files but the samples' chunks. The root is last, and has the others' size."""
    sizes = dict(zip(DIMENSIONS, (layout.times, layout.members, layout.states), strict=True))
    texts = np.array(states, "<U")

    def of_labels(name: str, dtype: Any) -> Metadata:
        return array_metadata(LONG_NAMES[name], dtype, {name: sizes[name]}, [sizes[name]], CHECKSUM)

    arrays = {
        "samples": array_metadata(
            LONG_NAMES["samples"], layout.dtype, sizes, layout.chunk_shape, CHECKSUM
        ),
        "time": of_labels("time", np.float64),
        "state": of_labels("state", texts.dtype),
    }
    files = {f"{name}/zarr.json": json.dumps(array).encode() for name, array in arrays.items()}
    files["time/c.0"] = _with_checksum(times.astype("<f8").tobytes())
    files["state/c.0"] = _with_checksum(texts.tobytes())
    root = group_metadata(attributes | {"label_bytes": sum(map(len, files.values()))}, arrays)
    return files | {"zarr.json": json.dumps(root).encode()}


def layout_in(root: dict[str, Any]) -> Layout:
    samples = root["consolidated_metadata"]["metadata"]["samples"]
    times, members, states = samples["shape"]
    chunk_times, chunk_members, _ = samples["chunk_grid"]["configuration"]["chunk_shape"]
    return Layout(times, members, states, chunk_times, chunk_members, samples["data_type"])


def needs_float64(samples: NDArray[Any]) -> bool:
    """Whether float32 would lose the size, or the spread along the last axis."""
    least = samples.min(axis=-1)
    greatest = samples.max(axis=-1)
    with np.errstate(invalid="ignore"):
        size = np.maximum(-least, greatest)
        spread = greatest - least
    is_narrow = (spread > 0) & (spread < size * 2.0**-14)
    is_huge = size > 1e30
    is_tiny = (size > 0) & (size < 1e-30)
    return bool((is_narrow | is_huge | is_tiny).any())


def _little_endian(layout: Layout) -> np.dtype[Any]:
    return np.dtype(layout.dtype).newbyteorder("<")


def _checksum(payload: bytes) -> bytes:
    return struct.pack("<I", google_crc32c.value(payload))


def _with_checksum(payload: bytes) -> bytes:
    return payload + _checksum(payload)
