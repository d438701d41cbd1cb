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
    places_of,
)
from rbmsweep._equations.fields.programs import program_of
from rbmsweep._kernels.fields.boxes import Box, boxes_of, within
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

# Each piece of a loop that is cut is compiled apart, and a long body hides the cost of tables.
_LONGEST_CUT_PROGRAM = 64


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
        instructions: list[Instruction] = []
        for operation in operations:
            if operation.size and isinstance(operation, Loop):
                instructions += self._loops(operation)
            elif operation.size:
                instructions.append(self._instruction(operation))
        return tuple(instructions)

    def _instruction(self, operation: Operation) -> Instruction:
        targets = self._first_rows(operation.results)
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

    def _loops(self, loop: Loop) -> list[RunLoop]:
        kept = [axis for axis in range(len(loop.shape)) if axis not in loop.axes]
        order = [*kept, *loop.axes]
        extents = [loop.shape[axis] for axis in order]

        def in_loop_order(values: NDArray[Any]) -> NDArray[Any]:
            missing = (1,) * (len(order) - values.ndim)
            return compacted(values.reshape(missing + values.shape)).transpose(order)

        body = program_of(loop.formulas, self.curves)
        rows = [self._rows_at(read.arrays, in_loop_order(read.places)) for read in body.reads]
        bases = self._first_rows([read.arrays[0] for read in body.reads])
        coefficients = [in_loop_order(column) for column in body.columns]
        written = places_of((*extents[: len(kept)], *[1] * len(loop.axes)))
        first_constant = self.numbers.start_of(body.constants)

        def over(box: Box) -> RunLoop:
            reads = [
                self._access(within(box, x), base) for x, base in zip(rows, bases, strict=True)
            ]
            columns = [_walk_through(self.numbers, within(box, each)) for each in coefficients]
            entry = self._access(within(box, written), 0).walk
            own_extents = list(map(len, box))
            walks = [*(read.walk for read in reads), *columns, entry]
            runs = _runs_of_axes(own_extents, len(kept), walks)

            def merged(walk: Walk) -> Walk:
                return Walk(walk.start, tuple(walk.strides[run[-1]] for run in runs))

            return RunLoop(
                extents=tuple(math.prod(own_extents[axis] for axis in run) for run in runs),
                reduced_axes=sum(run[0] >= len(kept) for run in runs),
                reduction=loop.reduction,
                program=body.program,
                reads=tuple(Access(merged(read.walk), read.base) for read in reads),
                constants=range(first_constant, first_constant + len(body.constants)),
                columns=tuple(map(merged, columns)),
                targets=self._first_rows(loop.results),
                entry=merged(entry),
            )

        if loop.axes or len(body.program.instructions) > _LONGEST_CUT_PROGRAM:
            return [over(tuple(map(range, extents)))]
        return [over(box) for box in boxes_of(extents, rows)]

    def _access(self, rows: Places, base: int) -> Access:
        """A table counts its rows from `base`, so that the stages of a step share it."""
        start = int(rows.flat[0])
        strides = tuple(
            int(rows.take(1, axis).flat[0]) - start if extent > 1 else 0
            for axis, extent in enumerate(rows.shape)
        )
        indices: Any = np.indices(rows.shape, sparse=True)
        evenly = start + sum(s * index for s, index in zip(strides, indices, strict=True))
        if np.all(rows == evenly):
            return Access(Walk(start, strides))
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
