"""A forecast's sums: a few named arrays in each small file, which appears whole or not at all."""

import json
import math
import zlib
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from rbmsweep._storage.directory import Directory

Arrays: TypeAlias = dict[str, Any]


def write_arrays(directory: Directory, name: str, arrays: Mapping[str, Any]) -> None:
    """A line of JSON and the arrays' bytes, compressed. A zarr group costs fifty times as much."""
    held = {key: _narrowed(np.asarray(value)) for key, value in arrays.items()}
    header = json.dumps([(key, array.dtype.str, array.shape) for key, array in held.items()])
    data = b"".join([header.encode(), b"\n", *(array.tobytes() for array in held.values())])
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    directory.write(name, packer.compress(data) + packer.flush())


def read_arrays(directory: Directory, name: str) -> Arrays | None:
    """None if the file is absent, or fails its checksum."""
    try:
        header, _, data = zlib.decompress(directory.read(name)).partition(b"\n")
    except (FileNotFoundError, zlib.error):
        return None
    arrays, offset = {}, 0
    for key, dtype, shape in json.loads(header):
        arrays[key] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[key].nbytes
    return arrays


def _narrowed(array: Any) -> Any:
    """Counts are small, and compressing their empty bytes would take most of the time."""
    if array.dtype.kind != "i" or not array.size:
        return array
    return array.astype(np.min_scalar_type(-max(int(array.max()), -int(array.min())) - 1))
