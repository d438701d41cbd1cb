"""The files of a run: a consolidated zarr v3 group with samples(time, member, state).

They are encoded here because going through zarr and xarray costs about 75 ms to write and reopen
a run, many times the cost of simulating a small one. Samples are noise, so they stay uncompressed.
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

LONG_NAMES = {"samples": "state of each member", "time": "time", "state": "state variable"}
DIMENSIONS = ("time", "member", "state")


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
        return -(-self.members // self.chunk_members)

    @property
    def time_chunks(self) -> int:
        return -(-self.times // self.chunk_times)

    @property
    def chunk_shape(self) -> tuple[int, int, int]:
        return self.chunk_times, self.chunk_members, self.states

    @property
    def chunk_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize * math.prod(self.chunk_shape) + 4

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
    payload = data[:-4]
    if len(data) != layout.chunk_bytes or data[-4:] != _checksum(payload):
        raise ValueError("a chunk fails its checksum")
    return np.frombuffer(payload, _little_endian(layout)).reshape(layout.chunk_shape)


def label_files(
    layout: Layout, times: NDArray[np.float64], states: Sequence[str], attributes: dict[str, Any]
) -> dict[str, bytes]:
    """All files but the samples' chunks. The root comes last, and records the others' size."""
    shape = [layout.times, layout.members, layout.states]
    texts = np.array(states, "<U")
    # Of fixed width, as the summary's text is.
    text = {"name": "fixed_length_utf32", "configuration": {"length_bytes": texts.itemsize}}
    arrays = {
        "samples": _array("samples", layout.dtype, DIMENSIONS, shape, layout.chunk_shape),
        "time": _array("time", "float64", ["time"], shape[:1], shape[:1]),
        "state": _array("state", text, ["state"], shape[2:], shape[2:]),
    }
    files = {f"{name}/zarr.json": json.dumps(array).encode() for name, array in arrays.items()}
    files["time/c.0"] = _with_checksum(times.astype("<f8").tobytes())
    files["state/c.0"] = _with_checksum(texts.tobytes())
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes | {"label_bytes": sum(map(len, files.values()))},
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    }
    return files | {"zarr.json": json.dumps(root).encode()}


def layout_in(root: dict[str, Any]) -> Layout:
    samples = root["consolidated_metadata"]["metadata"]["samples"]
    times, members, states = samples["shape"]
    chunk_times, chunk_members, _ = samples["chunk_grid"]["configuration"]["chunk_shape"]
    return Layout(times, members, states, chunk_times, chunk_members, samples["data_type"])


def needs_float64(samples: NDArray[Any]) -> bool:
    """Whether float32 would lose the size, or the spread along the last axis."""
    least, greatest = samples.min(axis=-1), samples.max(axis=-1)
    with np.errstate(invalid="ignore"):
        size, spread = np.maximum(-least, greatest), greatest - least
    is_narrow = (spread > 0) & (spread < size * 2.0**-14)
    return bool((is_narrow | (size > 1e30) | ((size > 0) & (size < 1e-30))).any())


def _little_endian(layout: Layout) -> np.dtype[Any]:
    return np.dtype(layout.dtype).newbyteorder("<")


def _array(
    name: str, kind: Any, dimensions: Sequence[str], shape: Sequence[int], chunks: Sequence[int]
) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": kind,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "" if name == "state" else "NaN",
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}],
        "dimension_names": dimensions,
        "attributes": {"long_name": LONG_NAMES[name]},
    }


def _checksum(payload: bytes) -> bytes:
    return struct.pack("<I", google_crc32c.value(payload))


def _with_checksum(payload: bytes) -> bytes:
    return payload + _checksum(payload)
