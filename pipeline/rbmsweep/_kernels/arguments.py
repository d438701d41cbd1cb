"""What Python hands to a kernel, in groups by what each is for. `design` gives the widths."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Group = TypeVar("Group")
Float32s: TypeAlias = NDArray[np.float32]
Float64s: TypeAlias = NDArray[np.float64]
Int32s: TypeAlias = NDArray[np.int32]
Int64s: TypeAlias = NDArray[np.int64]


@dataclass
class Coefficients:
    """The model at its step."""

    dt: float
    t0: float
    K: int
    K1: int
    constants: Float64s
    curves: Float64s
    table: Float64s  # (K, table_width)
    pair_table: Float64s  # (K·K, pair_width)
    total_table: Float64s  # (K, total_width)
    spans: Int64s  # (term, 2)


@dataclass
class Members:
    """Their states and generators. A unit is some tiles that hold whole groups."""

    tiles: int
    unit_tiles: int
    state_rows: int
    state: Float64s  # (tile, state_rows, lane): u, the member's own modes, and ∫u if lazy
    paths: Float64s  # (tile, path observable, PATH_ROWS, lane)
    resolved_streams: Int32s  # (tile, word, lane)
    batched_streams: Int32s


@dataclass
class Pairing:
    """How to follow the noise of a finer run."""

    draws: int  # the steps of that run in one of this
    scale: float  # 1/√draws
    skipped_words: int  # of the modes that only that run has, in each of its steps


@dataclass
class Given:
    """Normals that are read in place of drawn ones."""

    normals: Float32s
    firsts: Int64s  # (tile, lane): where in `normals` those of each lane's first step lie
    used: Int64s  # (tile): how many of them each lane has read


@dataclass
class Saving:
    """Step from `first_step` through `save_steps`, and save the states at each."""

    is_fresh: int  # the kernel has not been called before
    first_step: int
    saves: int
    save_steps: Int64s
    saved_rows: int  # of the state, which the totals and the path observables follow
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
class Partners:
    """Among a member's own modes, those with which each has a pair term that is not zero."""

    bounds: Int64s  # (mode, 2), and one more: where its resolved and its batched partners start
    modes: Int64s


@dataclass
class OwnTriads:
    """The triads among a member's own modes, which are the same in every lane."""

    bounds: Int64s  # (mode), and one more: where its triads start
    places: Int32s  # (triad, factor, part): in `Stages.factors`
    coefficients: Float64s  # (triad, part)


@dataclass
class BatchTriads:
    """All triads, and the list of those that the batches of one tile complete."""

    bounds: Int64s  # (K + 1)
    factors: Int32s  # (triad, 2): l and m
    coefficients: Float64s  # (triad, part)
    weights: Float64s  # (position, resolved or batched target, batched factors)
    index_of: Int32s  # (K + 1): each mode's among those that a member steps, or −1
    numbers: Int32s  # (K1 + felt_rows, lane): k of each of those, or 0
    listed_places: Int32s  # (entry, 1 + factor and part): in `Stages.rates` and `Stages.factors`
    listed_coefficients: Float64s  # (entry, part): with their weights


@dataclass
class Stages:
    """Scratch for the Runge–Kutta step of one tile."""

    factors: Float64s  # (mode, factor_rows, lane)
    rates: Float64s  # (mode, part, lane)
    kept: Float64s  # (component, KEPT, lane)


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
    given: Given
    saving: Saving
    batches: Batches
    pool: SeatedModes
    bands: BandedModes
    coupling: Partners
    pair_feedback: Partners
    own_triads: OwnTriads
    batch_triads: BatchTriads
    stages: Stages
    scratch: Scratch


@dataclass
class Draws:
    """Fill `out` with normals; the benchmark has that repeated."""

    tiles: int
    rows: int  # even
    states: Int32s  # (tile, word, lane)
    out: Float32s  # (tile, rows, lane)
    repeats: int = 1


MIXED_ROWS = 4  # at a time: so few that drawing overlaps the wait for memory


@dataclass
class Mixing:
    """For each path, the target slot becomes `kept` times its source plus `added` times normals."""

    paths: int
    rows: int  # of a slot
    normals: Float32s  # (slot, row, lane)
    sources: Int64s  # (path)
    targets: Int64s  # (path)
    kept: Float32s  # (path)
    added: Float32s  # (path)
    generators: Int32s  # (word, lane)
    fresh: Float32s  # scratch: (MIXED_ROWS, lane)


def pack(arguments: Any) -> Int64s:
    """One word for each field of a dataclass and of those in it: a number, or an address."""
    words = [_word(getattr(group, field.name), field.type) for group, field in _fields(arguments)]
    return np.array(words, np.int64)


class Packed:
    """Arguments that are packed once, for a kernel that is called many times."""

    def __init__(self, arguments: Any) -> None:
        self.words = pack(arguments)
        self._places = {
            (id(group), field.name): (index, field.type)
            for index, (group, field) in enumerate(_fields(arguments))
        }

    def update(self, group: Any, **values: Any) -> None:
        """Set fields of one of the dataclasses, and their words."""
        for name, value in values.items():
            index, kind = self._places[id(group), name]
            setattr(group, name, value)
            self.words[index] = _word(value, kind)


def realign(arguments: Any) -> None:
    """Replace each array by an aligned copy, since unpickling puts arrays anywhere."""
    for group, field in _fields(arguments):
        value = getattr(group, field.name)
        if isinstance(value, np.ndarray):
            setattr(group, field.name, aligned(value, value.dtype))


def _fields(group: Any) -> Iterator[tuple[Any, dataclasses.Field[Any]]]:
    """Each number and array, with the dataclass that holds it."""
    for field in dataclasses.fields(group):
        if dataclasses.is_dataclass(field.type):
            yield from _fields(getattr(group, field.name))
        else:
            yield group, field


def _word(value: Any, kind: Any) -> int:
    if kind is int:
        return int(value)
    if kind is float:
        return int(np.float64(value).view(np.int64))
    return int(value.ctypes.data)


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
