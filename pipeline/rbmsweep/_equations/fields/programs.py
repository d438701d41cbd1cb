"""The body of a loop as a program, with what it reads and its numbers beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum, unknown
from rbmsweep._equations.curves import Curves
from rbmsweep._equations.fields.graph import Read, compacted, rewritten
from rbmsweep._equations.program import CoefficientTable, Constants, Program, flatten


@dataclass(frozen=True)
class Body:
    program: Program  # Its inputs are read0, read1, …
    reads: list[Read]
    constants: list[float]
    columns: list[NDArray[np.float64]]


class _CompactColumns(CoefficientTable):
    """Each keeps the shape that it came with, since a loop's own may be far larger."""

    def __init__(self) -> None:
        super().__init__(())
        self._indices: dict[Any, int] = {}

    def place(self, coefficient: NDArray[np.float64]) -> tuple[int, bool]:
        for is_negated in False, True:
            key = _key(-coefficient + 0.0 if is_negated else coefficient + 0.0)
            if key in self._indices:
                return self._indices[key], is_negated
        self._indices[_key(coefficient + 0.0)] = len(self.columns)
        self.columns.append(coefficient)
        return len(self.columns) - 1, False


def program_of(formulas: Sequence[Sum], curves: Curves | None = None) -> Body:
    """The curves that it reads are added to `curves`."""
    reads: list[Read] = []
    inputs: dict[Any, Sum] = {}

    def input_for(read: Read) -> Sum:
        key = read.arrays, _key(read.places)
        if key not in inputs:
            inputs[key] = unknown(f"read{len(reads)}")
            reads.append(read)
        return inputs[key]

    constants = Constants(curves)
    columns = _CompactColumns()
    program = flatten(rewritten(formulas, input_for), constants, columns)
    return Body(program, reads, constants.values, columns.columns)


def _key(values: NDArray[Any]) -> tuple[tuple[int, ...], bytes]:
    compact = compacted(np.asarray(values))
    return compact.shape, compact.tobytes()
