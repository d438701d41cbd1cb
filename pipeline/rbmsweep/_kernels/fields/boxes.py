"""Cut a loop where its shifts wrap round, so that its interior reads with no table of places."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.fields.graph import Places, compacted

# A range of indices along each axis.
Box: TypeAlias = tuple[range, ...]

_SHORTEST_INTERIOR = 8


def boxes_of(extents: Sequence[int], reads: Sequence[Places]) -> list[Box]:
    """The interior and the slabs round it, or the whole if no large part is even in all reads."""
    whole = tuple(map(range, extents))
    interior = tuple(_even_range(extent, axis, reads) for axis, extent in enumerate(extents))
    for inner, outer in zip(interior, whole, strict=True):
        if inner != outer and len(inner) < max(_SHORTEST_INTERIOR, len(outer) / 2):
            return [whole]
    boxes = [interior]
    for axis, inner in enumerate(interior):
        for edge in range(inner.start), range(inner.stop, extents[axis]):
            if edge:
                boxes.append((*interior[:axis], edge, *whole[axis + 1 :]))
    return boxes


def within(box: Box, values: NDArray[Any]) -> NDArray[Any]:
    """The values broadcast, so an axis with one entry stays as it is."""
    pairs = zip(box, values.shape, strict=True)
    cuts = tuple(slice(part.start, part.stop) if extent > 1 else slice(1) for part, extent in pairs)
    return compacted(np.asarray(values[cuts]))


def _even_range(extent: int, axis: int, reads: Sequence[Places]) -> range:
    """The longest along which each read moves by one stride."""
    jumps = np.zeros(extent - 1, bool)
    for places in reads:
        if places.shape[axis] > 1:
            strides = np.moveaxis(np.diff(places, axis=axis), axis, 0).reshape(extent - 1, -1)
            jumps |= (strides != strides[len(strides) // 2, 0]).any(axis=1)
    bounds = np.concatenate([[0], np.flatnonzero(jumps) + 1, [extent]])
    longest = int(np.diff(bounds).argmax())
    return range(int(bounds[longest]), int(bounds[longest + 1]))
