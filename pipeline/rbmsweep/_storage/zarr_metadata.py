"""The zarr.json of an array and of a consolidated group, in zarr's format 3.

They are written here because zarr takes some 10 ms for each array, which is many times the cost
of simulating a small run, and a fifth of a small command. Reading is left to zarr.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Metadata = dict[str, Any]

CHECKSUM: Metadata = {"name": "crc32c"}
ZSTD: Metadata = {"name": "zstd", "configuration": {"level": 0, "checksum": False}}


def fill_of(dtype: Any) -> Any:
    """What stands where nothing was written."""
    return {"U": "", "f": np.nan}.get(np.dtype(dtype).kind, 0)


def array_metadata(
    long_name: str, dtype: Any, sizes: Mapping[str, int], chunks: Sequence[int], codec: Metadata
) -> Metadata:
    dtype = np.dtype(dtype)
    # Text has a fixed width, since zarr's `string` loads as a type on which much of xarray raises.
    text = {"name": "fixed_length_utf32", "configuration": {"length_bytes": dtype.itemsize}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "data_type": text if dtype.kind == "U" else dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": {"U": "", "f": "NaN", "b": False, "c": [0, 0]}.get(dtype.kind, 0),
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}, codec],
        "dimension_names": list(sizes),
        "attributes": {"long_name": long_name},
    }


def group_metadata(attributes: Mapping[str, Any], members: Mapping[str, Metadata]) -> Metadata:
    """`members` holds all that lies below the group, by its path from there."""
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members},
    }
