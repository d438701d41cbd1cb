"""Turn operations whose arrays have places into instructions, and gather their tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.curves import Curves
from rbmsweep._equations.fields.graph import (
    Array,
    Fourier,
    Lookup,
    Loop,
    Operation,
    Places,
    compacted,
    located,
)
from rbmsweep._equations.fields.programs import program_of
from rbmsweep._kernels.fields.instructions import (
    Access,
    Instruction,
    RunFourier,
    RunLookup,
    RunLoop,
    Walk,
)
from rbmsweep._kernels.fields.workspace import Workspace, transform_of
from rbmsweep._kernels.fourier.plan import twiddles


class Blocks:
    """A table made of blocks. A block that comes twice is held once."""

    def __init__(self, dtype: Any) -> None:
        self._dtype = dtype
        self._starts: dict[bytes, int] = {}
        self._size = 0

    def start_of(self, block: Any) -> int:
        values = np.asarray(block, self._dtype)
        key = values.tobytes()
        if key not in self._starts:
            self._starts[key] = self._size
            self._size += values.size
        return self._starts[key]

    def joined(self) -> NDArray[Any]:
        return np.frombuffer(b"".join(self._starts), self._dtype).copy()


class Lowering:
    def __init__(self, workspace: Workspace) -> None:
        self.numbers = Blocks(np.float64)
        self.curves = Curves()
        self.rows = Blocks(np.int32)
        self._workspace = workspace

    def instructions(self, operations: Sequence[Operation]) -> tuple[Instruction, ...]:
        return tuple(self._instruction(operation) for operation in operations if operation.size)

    def _instruction(self, operation: Operation) -> Instruction:
        targets = self._first_rows(operation.results)
        if isinstance(operation, Loop):
            return self._loop(operation, targets)
        if isinstance(operation, Fourier):
            transform = transform_of(operation)
            sources = self._first_rows(operation.sources)
            table = self.numbers.start_of(twiddles(transform))
            scratch = self._workspace.scratch_of[operation]
            return RunFourier(transform, sources, targets, table, scratch)
        assert isinstance(operation, Lookup)
        if operation.arrays:
            table = self.rows.start_of(self._rows_at(operation.arrays, operation.table.T))
        else:
            table = self.numbers.start_of(operation.table.T)
        return RunLookup(
            width=len(operation.table),
            count=operation.numbers.size,
            numbers=self._workspace.row_of[operation.numbers],
            table=table,
            fetches=bool(operation.arrays),
            target=targets[0],
        )

    def _loop(self, loop: Loop, targets: tuple[int, ...]) -> RunLoop:
        kept = [axis for axis in range(len(loop.shape)) if axis not in loop.axes]
        order = [*kept, *loop.axes]

        def in_loop_order(values: NDArray[Any]) -> NDArray[Any]:
            missing = (1,) * (len(order) - values.ndim)
            return compacted(values.reshape(missing + values.shape)).transpose(order)

        body = program_of(loop.formulas, self.curves)
        reads = [self._access(read.arrays, in_loop_order(read.places)) for read in body.reads]
        columns = [_walk_through(self.numbers, in_loop_order(each)) for each in body.columns]
        extents = [loop.shape[axis] for axis in order]
        walks = [*(read.walk for read in reads), *columns]
        runs = _runs_of_axes(extents, len(kept), walks)

        def merged(walk: Walk) -> Walk:
            return Walk(walk.start, tuple(walk.strides[run[-1]] for run in runs))

        first_constant = self.numbers.start_of(body.constants)
        return RunLoop(
            extents=tuple(math.prod(extents[axis] for axis in run) for run in runs),
            reduced_axes=sum(run[0] >= len(kept) for run in runs),
            reduction=loop.reduction,
            program=body.program,
            reads=tuple(Access(merged(read.walk), read.base) for read in reads),
            constants=range(first_constant, first_constant + len(body.constants)),
            columns=tuple(map(merged, columns)),
            targets=targets,
        )

    def _access(self, arrays: Sequence[Array], places: Places) -> Access:
        rows = self._rows_at(arrays, places)
        start = int(rows.flat[0])
        strides = tuple(
            int(np.diff(rows, axis=axis).flat[0]) if extent > 1 else 0
            for axis, extent in enumerate(rows.shape)
        )
        indices: Any = np.indices(rows.shape, sparse=True)
        evenly = start + sum(s * index for s, index in zip(strides, indices, strict=True))
        if np.all(rows == evenly):
            return Access(Walk(start, strides))
        # Counted from the first array, so that the stages of a step share one table.
        base = self._workspace.row_of[arrays[0]]
        return Access(_walk_through(self.rows, rows - base), base)

    def _rows_at(self, arrays: Sequence[Array], places: Places) -> Places:
        which, within = located(arrays, places)
        return np.asarray(np.array(self._first_rows(arrays))[which] + within)

    def _first_rows(self, arrays: Sequence[Array]) -> tuple[int, ...]:
        return tuple(self._workspace.row_of[array] for array in arrays)


def _walk_through(table: Blocks, values: NDArray[Any]) -> Walk:
    shape = values.shape
    strides = (math.prod(shape[axis + 1 :]) * (extent > 1) for axis, extent in enumerate(shape))
    return Walk(table.start_of(values), tuple(strides))


def _runs_of_axes(extents: Sequence[int], kept: int, walks: Sequence[Walk]) -> list[list[int]]:
    """Neighbouring axes that all walks pass through as if they were one. Axes of 1 are dropped."""
    runs: list[list[int]] = []
    for axis, extent in enumerate(extents):
        if extent == 1:
            continue
        if runs:
            last = runs[-1][-1]
            is_even = all(walk.strides[last] == walk.strides[axis] * extent for walk in walks)
            if is_even and (last < kept) == (axis < kept):
                runs[-1].append(axis)
                continue
        runs.append([axis])
    return runs
