"""What Python hands to a kernel. Members come in tiles, one member to a vector lane."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rbmsweep._simulation.program import QUAD
from rbmsweep._simulation.scheme import Programs

LANES = 16
# So many tiles take each phase of a step together, so that the CPU overlaps their latencies.
BLOCK = 8

Float32s: TypeAlias = NDArray[np.float32]
Float64s: TypeAlias = NDArray[np.float64]
Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]

# A member steps all modes itself, is dealt some of its group's, or is dealt some of its own.
Family: TypeAlias = Literal["full", "shared", "lazy"]


@dataclass(frozen=True)
class Design:
    """What a stepping kernel is compiled for, and the widths of records that follow from it."""

    programs: Programs
    family: Family

    @property
    def table_width(self) -> int:
        return round_up(self.programs.all_columns, QUAD)

    @property
    def pair_width(self) -> int:
        return round_up(self.programs.pair_columns, QUAD)

    @property
    def pool_width(self) -> int:
        """A shared mode carries its coefficients; a lazy one, the step and ∫u at its last use."""
        programs = self.programs
        extra = 1 + programs.mean_size if self.family == "lazy" else programs.step_columns
        return round_up(programs.mode_size + extra, QUAD)

    @property
    def hand_width(self) -> int:
        """A dealt mode's record, followed by its coefficients if it does not carry them."""
        if self.family == "lazy":
            return self.pool_width + self.programs.catch_up_columns
        return self.programs.mode_size + self.programs.step_columns

    @property
    def mean_normals(self) -> int:
        return 2 * self.programs.mean_size * self.programs.mean_is_noisy


@dataclass
class Stepping:
    """Advance some units, each of whole groups, from `first_step` through `save_steps`."""

    dt: float
    K: int
    K1: int
    constants: Float64s
    table: Float64s  # (K, table_width)
    pair_table: Float64s  # (K·K, pair_width)

    tiles: int
    unit_tiles: int
    state_rows: int
    state: Float64s  # (tile, state_rows, lane): u, the member's own modes, and ∫u if lazy
    resolved_streams: Int32s  # (tile, word, lane)
    batched_streams: Int32s

    first_step: int
    saves: int
    save_steps: Int64s
    saved_rows: int
    saved: Float32s  # (save, tile, saved_rows, lane)

    felt_rows: int
    normal_rows: int
    normals: Float32s  # scratch: (BLOCK, normal_rows, lane)
    forces: Float64s  # scratch: (BLOCK, mean_size, lane)

    # The rest serves batching. A seat is a row and a position among the lanes of a unit.
    regroup_steps: int
    seat_rows: int
    hands_out: int
    pool_records: int  # of a unit; the last stands in for empty seats
    pool: Float64s  # (unit, pool_records, pool_width)
    seated: Int32s  # (unit, seat): the record in it
    peers: Int32s  # seats, arranged so that those which may swap are together
    first_peer: Int32s  # (seat): its own place in `peers`
    later_peers: Int32s  # (seat): how many it may swap with, itself included
    first_record: Int32s  # (position): where its group's modes start in the pool
    resolved_weight: float
    weights: Float64s  # (position)
    partner_weights: Float64s  # (position)
    unstable: Int32s  # (tile, lane): the highest batched k that was seen to grow
    picks: Int32s  # scratch: (seat)
    hand: Float64s  # scratch: (BLOCK, felt_rows, hand_width, lane)
    hand_records: Int32s  # scratch: (BLOCK, felt_rows, lane)
    indices: Int32s  # scratch: (lane)


@dataclass
class Draws:
    """Fill `out` with normals; the benchmark has that repeated."""

    tiles: int
    rows: int  # even
    states: Int32s  # (tile, word, lane)
    out: Float32s  # (tile, rows, lane)
    repeats: int = 1


def pack(job: Stepping | Draws) -> Int64s:
    """One word for each field: a number, or an array's address."""

    def word(value: Any, kind: Any) -> int:
        if kind is float:
            return int(np.float64(value).view(np.int64))
        return int(value) if kind is int else value.ctypes.data

    return np.array([word(getattr(job, f.name), f.type) for f in dataclasses.fields(job)], np.int64)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
