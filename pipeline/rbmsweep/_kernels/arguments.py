"""What Python hands to a kernel. Members come in tiles, one member to a vector lane."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.program import QUAD, Program
from rbmsweep._kernels.scheme import Programs

LANES = 16
# So many tiles take each phase of a step together, so that the CPU overlaps their latencies.
BLOCK = 8
# The groups of a band, which lie on neighbouring lanes and shuffle their slots alike.
BAND = 4
SWAPS_AT_ONCE = 3

Group = TypeVar("Group")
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
    is_banded: bool = False

    @property
    def catch_up(self) -> Program:
        return self.programs.rough_catch_up if self.is_banded else self.programs.catch_up

    @property
    def catch_up_stages(self) -> list[tuple[int, ...]]:
        """The results that get loops of their own: the average u, and then the exponentials."""
        names = [name for name, _ in self.catch_up.instructions]
        patterns = r"u\d+", "(rough_)?(exp|sin|cos)"
        stages = (tuple(i for i, x in enumerate(names) if re.fullmatch(p, x)) for p in patterns)
        return [stage for stage in stages if stage]

    @property
    def band_fields(self) -> int:
        """A lazy mode carries the step and ∫u at its last use."""
        programs = self.programs
        return programs.mode_size + (1 + programs.mean_size) * (self.family == "lazy")

    @property
    def band_columns(self) -> list[int]:
        """Where each coefficient starts in a slot of a relabelled table, and where the last ends.

        The mode's number and its top growth follow. Packed columns take half the room.
        """
        programs = self.programs
        count = programs.catch_up_columns if self.family == "lazy" else programs.batch_columns
        widths = (BAND // 2 if i in programs.packed_columns else BAND for i in range(count))
        return list(itertools.accumulate(widths, initial=0))

    @property
    def table_width(self) -> int:
        return round_up(self.programs.all_columns, QUAD)

    @property
    def pair_width(self) -> int:
        return round_up(self.programs.pair_columns, QUAD)

    @property
    def total_width(self) -> int:
        return round_up(self.programs.total_columns, QUAD)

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
class Coefficients:
    """The model at its step."""

    dt: float
    K: int
    K1: int
    constants: Float64s
    table: Float64s  # (K, table_width)
    pair_table: Float64s  # (K·K, pair_width)
    total_table: Float64s  # (K, total_width)


@dataclass
class Members:
    """Their states and generators. A unit is some tiles that hold whole groups."""

    tiles: int
    unit_tiles: int
    state_rows: int
    state: Float64s  # (tile, state_rows, lane): u, the member's own modes, and ∫u if lazy
    resolved_streams: Int32s  # (tile, word, lane)
    batched_streams: Int32s


@dataclass
class Pairing:
    """How to follow the noise of a finer run."""

    draws: int  # the steps of that run in one of this
    scale: float  # 1/√draws
    skipped_words: int  # of the modes that only that run has, in each of its steps


@dataclass
class Saving:
    """Step from `first_step` through `save_steps`, and save the states at each."""

    is_fresh: int  # the kernel has not been called before
    first_step: int
    saves: int
    save_steps: Int64s
    saved_rows: int  # of the state, which the totals follow
    saved: Float64s  # (save, row, tile, lane)


@dataclass
class Batches:
    """What a member feels of the batched modes. A position is a lane of a unit."""

    felt_rows: int
    regroup_steps: int
    resolved_weight: float
    weights: Float64s  # (position)
    partner_weights: Float64s  # (position)
    unstable: Int32s  # (tile, lane): the highest batched k that was seen to grow


@dataclass
class SeatedModes:
    """The batched modes of each unit, and where they sit. A seat is a row and a position."""

    seat_rows: int
    hands_out: int
    record_count: int  # of a unit; the last stands in for empty seats
    records: Float64s  # (unit, record_count, pool_width)
    seated: Int32s  # (unit, seat): the record in it
    peers: Int32s  # seats, arranged so that those which may swap are together
    first_peer: Int32s  # (seat): its own place in `peers`
    later_peers: Int32s  # (seat): how many it may swap with, itself included
    first_record: Int32s  # (position): where its group's modes start in the pool


@dataclass
class BandedModes:
    """The batched modes of each band, in slots. A slot holds another mode for each group."""

    group_size: int
    unit_bands: int
    swaps: int  # of a shuffle: a multiple of SWAPS_AT_ONCE
    band_seats: int
    streams: Int32s  # (band, word, lane): each lane draws for every sixteenth seat
    later_seats: Int32s  # (seat): how many it may swap with, itself included
    seated: Int64s  # (band, seat): two int32s, where its slot lies in `records` and in `tables`
    picks: Int32s  # scratch: (unit_bands, seat)
    records: Float64s  # (band, slot, band_fields, group); the last slot is for empty seats
    tables: Float64s  # (relabelling, slot, column, group)
    first_seats: Int64s  # (tile, LANES / BAND): that of each member of a band


@dataclass
class Scratch:
    """Nothing here outlasts a call."""

    normal_rows: int
    normals: Float32s  # (BLOCK, normal_rows, lane)
    normal_sums: Float32s  # (normal_rows, lane)
    forces: Float64s  # (BLOCK, mean_size, lane)
    picks: Int32s  # (seat)
    hand: Float64s  # (BLOCK, felt_rows, hand_width, lane)
    hand_records: Int32s  # (BLOCK, felt_rows, lane)
    staged: Float64s  # (felt_rows, result of `catch_up_stages`, lane)
    indices: Int32s  # (lane)


@dataclass
class Stepping:
    """All the arguments of the stepping kernel."""

    model: Coefficients
    members: Members
    pairing: Pairing
    saving: Saving
    batches: Batches
    pool: SeatedModes
    bands: BandedModes
    scratch: Scratch


@dataclass
class Draws:
    """Fill `out` with normals; the benchmark has that repeated."""

    tiles: int
    rows: int  # even
    states: Int32s  # (tile, word, lane)
    out: Float32s  # (tile, rows, lane)
    repeats: int = 1


def pack(arguments: Any) -> Int64s:
    """One word for each field of a dataclass and of those in it: a number, or an address."""

    def words(group: Any) -> Iterator[int]:
        for field in dataclasses.fields(group):
            value = getattr(group, field.name)
            if dataclasses.is_dataclass(field.type):
                yield from words(value)
            elif field.type is float:
                yield int(np.float64(value).view(np.int64))
            else:
                yield int(value) if field.type is int else value.ctypes.data

    return np.array(list(words(arguments)), np.int64)


def unused(group: type[Group]) -> Group:
    """Arguments that this kernel does not read."""
    kinds = (field.type for field in dataclasses.fields(group))  # type: ignore[arg-type]
    return group(*(0 if kind in (int, float) else np.zeros(0) for kind in kinds))


def aligned(array: NDArray[Any], dtype: Any) -> NDArray[Any]:
    copy = aligned_zeros(array.shape, dtype)
    copy[...] = array
    return copy


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def round_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
