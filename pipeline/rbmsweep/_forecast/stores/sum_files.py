"""A forecast's sums: a few named arrays in each small file, which appears whole or not at all.

A file holds its own name, so that a copy cannot pass for another. The first files of format 2 hold
none, and a copy among those is known by its twin.
"""

import hashlib
import json
import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from rbmsweep._storage.directory import Directory

Arrays: TypeAlias = dict[str, Any]

_NAME = "file"


def write_arrays(directory: Directory, name: str, arrays: Mapping[str, Any]) -> None:
    """A line of JSON and the arrays' bytes, compressed. A zarr group costs fifty times as much."""
    held = {key: _narrowed(np.asarray(value)) for key, value in arrays.items()}
    held[_NAME] = np.frombuffer(name.encode(), np.uint8)
    header = json.dumps([(key, array.dtype.str, array.shape) for key, array in held.items()])
    data = b"".join([header.encode(), b"\n", *(array.tobytes() for array in held.values())])
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    directory.write(name, packer.compress(data) + packer.flush())


def read_arrays(directory: Directory, name: str) -> Arrays | None:
    """None if the file is absent, fails its checksum, or was written under another name."""
    try:
        header, _, data = zlib.decompress(directory.read(name)).partition(b"\n")
    except (FileNotFoundError, zlib.error):
        return None
    arrays = {}
    offset = 0
    for key, dtype, shape in json.loads(header):
        arrays[key] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[key].nbytes
    if _NAME in arrays and arrays[_NAME].tobytes() != name.encode():
        return None
    return arrays


def remove_copies(directory: Directory, folders: Iterable[str]) -> None:
    """Of files with the same bytes, keep only one that holds its own name. The rest are redone."""
    sizes = {name: size for folder in folders for name, size in directory.sizes(folder).items()}
    files_of_size = Counter(sizes.values())
    by_content = defaultdict(list)
    for name, size in sizes.items():
        if files_of_size[size] > 1:
            by_content[hashlib.sha256(directory.read(name)).digest()].append(name)
    twins = [name for names in by_content.values() if len(names) > 1 for name in names]
    for name in twins:
        if _NAME not in (read_arrays(directory, name) or {}):
            directory.remove(name)


def _narrowed(array: Any) -> Any:
    """Counts are small, and compressing their empty bytes would take most of the time."""
    if array.dtype.kind != "i" or not array.size:
        return array
    return array.astype(np.min_scalar_type(-max(int(array.max()), -int(array.min())) - 1))
