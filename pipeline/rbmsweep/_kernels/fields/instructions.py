"""All that a field kernel is compiled for. Arrays are named by their first row in the workspace."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from rbmsweep._equations.fields.graph import Reduction
from rbmsweep._equations.program import Program
from rbmsweep._kernels.fourier.plan import Transform


@dataclass(frozen=True)
class Walk:
    """A place that moves with a loop's indices: start + Σ stride × index."""

    start: int
    strides: tuple[int, ...]

    def ahead(self, axis: int, turns: int) -> "Walk":
        """The place of so many turns later along an axis."""
        return Walk(self.start + turns * self.strides[axis], self.strides) if turns else self


@dataclass(frozen=True)
class Access:
    """Where a loop reads. With a `base`, the walk is through a table of rows counted from that."""

    walk: Walk
    base: int | None = None


@dataclass(frozen=True)
class RunLoop:
    extents: tuple[int, ...]
    reduced_axes: int  # the last so many
    reduction: Reduction
    program: Program  # [read] -> a value for each target
    reads: tuple[Access, ...]
    constants: range  # in the table of numbers
    columns: tuple[Walk, ...]  # likewise
    targets: tuple[int, ...]
    entry: Walk  # of each target


@dataclass(frozen=True)
class RunFourier:
    transform: Transform
    sources: tuple[int, ...]
    targets: tuple[int, ...]
    twiddles: int  # in the table of numbers
    scratch: int


@dataclass(frozen=True)
class RunLookup:
    """Entry (i, j) of the target takes entry (numbers[j], i) of a table, in each lane."""

    width: int  # of the table
    count: int
    numbers: int
    table: int  # in the table of rows if it `fetches`, and else in that of numbers
    fetches: bool
    target: int


Instruction: TypeAlias = RunLoop | RunFourier | RunLookup


@dataclass(frozen=True)
class Transfer:
    """An array, and the rows first, first + stride, … that it has in the state or in a save."""

    array: int
    size: int
    first: int
    stride: int


@dataclass(frozen=True)
class Draw:
    """So many normals for each half of a step."""

    stream: Literal["resolved", "batched"]
    count: int
    halves: tuple[int, ...]


@dataclass(frozen=True)
class Listing:
    lanes: int
    stack_rows: int  # of a workspace that is small enough to lie on the stack, or else 0
    state: tuple[Transfer, ...]
    times: tuple[int, ...]  # the four of `StepGraph.times`
    draws: tuple[Draw, ...]
    prepare: tuple[Instruction, ...]  # what no step changes
    begin: tuple[Instruction, ...]  # after the state has been set from outside
    step: tuple[Instruction, ...]
    save: tuple[Instruction, ...]
    saved: tuple[Transfer, ...]
    has_given_normals: bool = False  # they are read, and not drawn

    @property
    def state_rows(self) -> int:
        return sum(transfer.size for transfer in self.state)

    @property
    def normal_rows(self) -> int:
        return 2 * max((draw.count for draw in self.draws), default=1)

    @property
    def saved_rows(self) -> int:
        return sum(transfer.size for transfer in self.saved)
