"""From the graph of a step to a kernel's listing and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.fields.entries import Entries, store_together
from rbmsweep._equations.fields.graph import Array, Input, Loop, Operation, in_order
from rbmsweep._errors import InputError
from rbmsweep._kernels.fields.instructions import Draw, Instruction, Listing, RunLoop, Transfer
from rbmsweep._kernels.fields.lowering import Lowering
from rbmsweep._kernels.fields.workspace import Workspace

MAX_WORKSPACE_BYTES = 2**29
# Of a step's loops together. Compiling more would take minutes.
MAX_INSTRUCTIONS = 100_000
# Wider vectors hide latencies, as long as the workspace stays in the first cache.
_CACHE_BYTES = 16 * 2**10
_LANES = 16, 8, 4
# What is given with these names stays the same through a call of the kernel.
_STEADY_INPUTS = frozenset(["numbers", "weights"])


@dataclass(frozen=True)
class Normals:
    """Some entries of a given pair of arrays, one for each half of a step."""

    stream: Literal["resolved", "batched"]
    halves: Input
    entries: range


@dataclass(frozen=True)
class StepGraph:
    """What a kernel is to compute. The changes give new values to parts of the state."""

    state: Sequence[Input]
    # Just after a step's start, its middle, just before its end, and its end. Outside a step, all
    # four are the present.
    times: Input
    step: Mapping[Input, Entries]
    begin: Mapping[Input, Entries] = field(default_factory=dict)
    normals: Sequence[Normals] = ()
    saved: Sequence[Entries] = ()


@dataclass(frozen=True)
class KernelPlan:
    listing: Listing
    workspace_rows: int
    numbers: NDArray[np.float64]
    curves: NDArray[np.float64]
    rows: NDArray[np.int32]  # times the lanes

    def on_given_normals(self) -> "KernelPlan":
        return replace(self, listing=replace(self.listing, has_given_normals=True))


def plan_of(graph: StepGraph) -> KernelPlan:
    begin = _destinations(graph.begin)
    step = _destinations(graph.step)
    saved = store_together(graph.saved)
    saved_arrays = [array for arrays in saved for array in arrays]
    wanted = [array for _, array in (*begin, *step)] + saved_arrays
    steady = [x for x in in_order(wanted) if not isinstance(x, Input) and _is_steady(x)]

    workspace = Workspace()
    givens = dict.fromkeys([*graph.state, graph.times, *(x.halves for x in graph.normals)])
    for operation in (*givens, *steady):
        workspace.keep(operation)
    lowering = Lowering(workspace)

    def lowered(changes: list[tuple[Array, Array]], kept: list[Array]) -> tuple[Instruction, ...]:
        results = [*kept, *(array for _, array in changes)]
        operations = [x for x in in_order(results) if not (isinstance(x, Input) or _is_steady(x))]
        workspace.schedule(operations, results, {new: old for old, new in changes})
        for old, new in changes:
            if workspace.row_of[new] != workspace.row_of[old]:
                copy = Loop(Entries.of_arrays([new], (new.size,)).parts, (new.size,))
                workspace.row_of[copy.results[0]] = workspace.row_of[old]
                operations.append(copy)
        return lowering.instructions(operations)

    def first_rows(given: Input, offset: int = 0) -> tuple[int, ...]:
        return tuple(workspace.row_of[array] + offset for array in given.results)

    prepare_code = lowering.instructions(steady)
    begin_code = lowered(begin, [])
    step_code = lowered(step, [])
    save_code = lowered([], saved_arrays)
    _check_size(workspace, step_code)
    lanes = next((n for n in _LANES if 8 * n * workspace.rows <= _CACHE_BYTES), _LANES[-1])
    listing = Listing(
        lanes=lanes,
        stack_rows=workspace.rows if 8 * lanes * workspace.rows <= _CACHE_BYTES else 0,
        state=_transfers([given.results for given in graph.state], workspace),
        times=first_rows(graph.times),
        draws=tuple(
            Draw(x.stream, len(x.entries), first_rows(x.halves, x.entries.start))
            for x in graph.normals
        ),
        prepare=prepare_code,
        begin=begin_code,
        step=step_code,
        save=save_code,
        saved=_transfers(saved, workspace),
    )
    return KernelPlan(
        listing,
        workspace.rows,
        lowering.numbers.joined(),
        lowering.curves.joined(),
        lowering.rows.joined() * lanes,
    )


def _destinations(changes: Mapping[Input, Entries]) -> list[tuple[Array, Array]]:
    """Each array of the state that changes, with the array of its new value."""
    values = [Entries(x.symbol, x.shape, given.parts == 2) for given, x in changes.items()]
    pairs = zip(changes, store_together(values), strict=True)
    arrays = [pair for given, new in pairs for pair in zip(given.results, new, strict=True)]
    return [(old, new) for old, new in arrays if old != new]


def _is_steady(operation: Operation) -> bool:
    return operation.inputs <= _STEADY_INPUTS


def _transfers(values: Sequence[Sequence[Array]], workspace: Workspace) -> tuple[Transfer, ...]:
    """The real and imaginary parts of a value alternate."""
    transfers = []
    first = 0
    for arrays in values:
        for part, array in enumerate(arrays):
            row = workspace.row_of[array]
            transfers.append(Transfer(row, array.size, first + part, stride=len(arrays)))
        first += sum(array.size for array in arrays)
    return tuple(transfers)


def _check_size(workspace: Workspace, step: Sequence[Instruction]) -> None:
    needed = 8 * _LANES[-1] * workspace.rows
    if needed > MAX_WORKSPACE_BYTES:
        raise InputError(
            f"a step of this model holds {needed / 2**20:,.0f} MB of arrays at once, and the limit "
            f"is {MAX_WORKSPACE_BYTES / 2**20:,.0f} MB: make the fields smaller"
        )
    count = sum(len(x.program.instructions) + 10 for x in step if isinstance(x, RunLoop))
    if count > MAX_INSTRUCTIONS:
        raise InputError(
            f"a step of this model has {count:,} separate operations, and the limit is "
            f"{MAX_INSTRUCTIONS:,}: replace Python's loops over entries by slices, np.roll or @"
        )
