"""Give each array a place, and reuse the places of dead ones so that a tile stays in the cache."""

import bisect
from collections.abc import Mapping, Sequence

import numpy as np

from rbmsweep._equations.fields.graph import Array, Fourier, Loop, Operation, places_of
from rbmsweep._kernels.fourier.plan import Transform, scratch_rows

# Arrays whose distance is a multiple of 4 KB would contend for the same lines of the cache.
_STAGGER = 6


class Workspace:
    def __init__(self) -> None:
        self.rows = 0
        self.row_of: dict[Array, int] = {}
        self.scratch_of: dict[Operation, int] = {}
        self._gaps: list[tuple[int, int]] = []  # the start and the stop of each, in order

    def keep(self, operation: Operation) -> None:
        """Give its results places for good. This comes before any `schedule`."""
        for array in operation.results:
            self.row_of[array] = self._take(array.size)
        self._lend_scratch(operation)

    def schedule(
        self,
        operations: Sequence[Operation],
        results: Sequence[Array],
        destinations: Mapping[Array, Array],
    ) -> None:
        """Place what the operations make. The results last until the next schedule's work begins.

        An array with a destination takes that one's place, if nothing needs the old value by then.
        """
        last_use = {x: operation for operation in operations for x in operation.operands}
        position = {operation: index for index, operation in enumerate(operations)}
        living: set[Array] = set()

        def is_free_for(array: Array, operation: Operation) -> bool:
            if last_use.get(array) is operation:
                return _can_overwrite(operation, array)
            return array not in last_use or position[last_use[array]] < position[operation]

        for operation in operations:
            dying = [x for x in operation.operands if x in living and x not in results]
            dying = [x for x in dying if last_use[x] is operation]
            for array in operation.results:
                destination = destinations.get(array)
                if destination and is_free_for(destination, operation):
                    self.row_of[array] = self.row_of[destination]
                    continue
                reused = next((x for x in dying if _can_overwrite(operation, x)), None)
                if reused:
                    dying.remove(reused)
                    living.remove(reused)
                self.row_of[array] = self.row_of[reused] if reused else self._take(array.size)
                living.add(array)
            self._lend_scratch(operation)
            unused = [x for x in operation.results if x not in last_use and x not in results]
            for array in (*dying, *(x for x in unused if x in living)):
                self._release(self.row_of[array], array.size)
                living.remove(array)
        for array in living:
            self._release(self.row_of[array], array.size)

    def _lend_scratch(self, operation: Operation) -> None:
        if isinstance(operation, Fourier):
            size = scratch_rows(transform_of(operation))
            self.scratch_of[operation] = self._take(size)
            self._release(self.scratch_of[operation], size)

    def _take(self, size: int) -> int:
        size = _padded(size)
        fitting = [gap for gap in self._gaps if gap[1] - gap[0] >= size]
        if not fitting:
            self.rows += size
            return self.rows - size
        start, stop = min(fitting, key=lambda gap: gap[1] - gap[0])
        self._gaps.remove((start, stop))
        if start + size < stop:
            bisect.insort(self._gaps, (start + size, stop))
        return start

    def _release(self, start: int, size: int) -> None:
        bisect.insort(self._gaps, (start, start + _padded(size)))
        joined: list[tuple[int, int]] = []
        for first, stop in self._gaps:
            if joined and joined[-1][1] == first:
                first = joined.pop()[0]
            joined.append((first, stop))
        self._gaps = joined


def transform_of(fourier: Fourier) -> Transform:
    outer, length, inner = fourier.shape
    return Transform(fourier.kind, outer, length, inner)


def _padded(size: int) -> int:
    return size + _STAGGER if size >= 32 else max(size, 1)


def _can_overwrite(operation: Operation, array: Array) -> bool:
    """Whether it is a loop that reads each entry of the array only where it writes that entry."""
    if not isinstance(operation, Loop) or operation.axes or operation.size != array.size:
        return False
    in_order = places_of(operation.shape)
    reads = (read for read in operation.reads if array in read.arrays)
    return all(len(read.arrays) == 1 and np.all(read.places == in_order) for read in reads)
