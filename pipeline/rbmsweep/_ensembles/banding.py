"""Groups in bands of four, for the kernel that regroups without gathers."""

import itertools
import math
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rbmsweep._ensembles.algorithms import Batching
from rbmsweep._ensembles.arrangement import Arrangement, Starter
from rbmsweep._ensembles.streams import starting_states, words_of
from rbmsweep._kernels.arguments import (
    BandedModes,
    Batches,
    Float32s,
    Float64s,
    Int64s,
    aligned,
    aligned_zeros,
)
from rbmsweep._kernels.design import BAND, LANES, SWAPS_AT_ONCE, Design, round_up
from rbmsweep._kernels.scheme import Scheme

_PIECES = LANES // BAND
# Bands take turns with so many relabellings, which bounds the memory of their tables.
_RELABELLINGS = 32


class Banding(Arrangement):
    """A piece of a tile is one member of each group of a band."""

    def __init__(
        self, members: range, batching: Batching, scheme: Scheme, design: Design, seed: int | str
    ) -> None:
        super().__init__(members, batching, scheme.K)
        self._scheme = scheme
        group_size = batching.seats.shape[1]
        band_members = BAND * group_size
        # The first band may begin with members that another task reports.
        first_band, self._skipped = divmod(members.start, band_members)
        bands = -(-(self._skipped + len(members)) // band_members)
        unit_bands = min(_bands_in_unit(group_size), bands)
        unit_pieces = round_up(unit_bands * group_size, _PIECES)
        self._band_numbers = first_band + np.arange(round_up(bands, unit_bands))

        # (band, column): its piece. The pieces that are left over get a surplus band.
        in_order = np.arange(bands * group_size).reshape(bands, group_size)
        unit, place = np.divmod(in_order, unit_bands * group_size)
        self._pieces = unit * unit_pieces + place
        self.tiles = int(self._pieces[-1, -1]) // _PIECES + 1
        self.unit_tiles = unit_pieces // _PIECES

        lanes = (BAND * self._pieces[:, None] + np.arange(BAND)[:, None]).ravel()
        self.group_lanes = lanes[self._skipped :][: round_up(len(members), group_size)]
        self.lanes = self.group_lanes[: len(members)]
        self.member_in_lane = np.zeros(self.tiles * LANES, np.int64)
        self.member_in_lane[lanes] = first_band * band_members + np.arange(len(lanes))
        self.column_at = np.arange(unit_pieces * BAND) // BAND % group_size

        of_bands = relabelling_of(self._band_numbers[:bands], group_size)
        used, self._relabelling = np.unique(of_bands, return_inverse=True)
        self._labels = relabellings(seed, used, scheme.K - scheme.K1)
        self.bands = self._banded_modes(design, seed, unit_bands)

    def start_pool(self, normals: Float32s, starter: Starter) -> None:
        scheme = self._scheme
        size = scheme.programs.mode_size
        M = scheme.K - scheme.K1
        count, group_size = self._pieces.shape
        tile, piece = np.divmod(self._pieces, _PIECES)
        # The normals of one piece are one element, which NumPy copies several times faster.
        by_piece = normals.view(f"V{4 * BAND}").reshape(self.tiles, -1, size, _PIECES)
        groups = self._band_numbers[:count, None] * BAND + np.arange(BAND)
        first = scheme.programs.mean_size + scheme.K1 * size
        # Mostly all batched modes have one law, and then their labels need no looking up.
        are_alike = scheme.start.is_uniform_from(first)
        # A few bands at a time stay in the cache.
        at_once = max(2**13 // M, 1)
        for start in range(0, count, at_once):
            bands = slice(start, min(start + at_once, count))
            modes = np.zeros(1, np.int64) if are_alike else self._labels[self._relabelling[bands]]
            leaders = group_size * groups[bands, None]
            for part in range(size):
                by_seat = by_piece[tile[bands], :, part, piece[bands]].swapaxes(1, 2)
                drawn = np.ascontiguousarray(by_seat).view(np.float32)
                by_slot = drawn.reshape(len(drawn), -1, BAND)[:, :M]
                values = starter(modes * size + (first + part), by_slot, leaders)
                _by_group(self.bands.records[bands, :M, part])[...] = _by_group(values)

    def copy_modes(self, other: Self, members: Int64s) -> None:
        groups = np.unique((self._skipped + members) // self.bands.group_size)
        band, group = np.divmod(groups, BAND)
        self.bands.records[band, :, :, group] = other.bands.records[band, :, :, group]

    def highest_unstable_mode(self, batches: Batches) -> int:
        has_grown = self.bands.tables[:, :-1, -BAND:] > 0
        return int((self._scheme.K1 + 1 + self._labels[has_grown]).max(initial=0))

    def _banded_modes(self, design: Design, seed: int | str, unit_bands: int) -> BandedModes:
        bands, group_size = self._pieces.shape
        M = self._scheme.K - self._scheme.K1
        swaps = swaps_of(self.batching.felt_rows * group_size, M)
        drawn_swaps = round_up(swaps, LANES)
        band_seats = max(self.batching.seats.size, swaps)
        records = aligned_zeros((bands, M + 1, design.band_fields, BAND), np.float64)
        tables = self._tables(design)
        # The pieces that are left over sit in one more band, after all others.
        first_seats = np.full(self.tiles * _PIECES, len(self._band_numbers) * band_seats)
        first_seats[self._pieces] = np.arange(bands)[:, None] * band_seats + np.arange(group_size)
        return BandedModes(
            group_size=group_size,
            unit_bands=unit_bands,
            swaps=swaps,
            band_seats=band_seats,
            streams=aligned(shuffle_states(seed, self._band_numbers).view(np.int32), np.int32),
            later_seats=aligned(np.maximum(M - np.arange(drawn_swaps), 1), np.int32),
            seated=self._first_seating(band_seats, records, tables),
            picks=aligned_zeros((unit_bands, drawn_swaps), np.int32),
            records=records,
            tables=tables,
            first_seats=first_seats,
        )

    def _first_seating(self, band_seats: int, records: Float64s, tables: Float64s) -> Int64s:
        """(band, seat): where the seat's slot lies in `records` and in `tables`.

        Seat i holds slot i. Further seats, and all those of a surplus band, hold the empty slot.
        """
        bands = len(records)
        empty_slot = records.shape[1] - 1
        slots = np.minimum(np.arange(band_seats), empty_slot)
        of_slots = _paired(slots * records[0, 0].size, slots * tables[0, 0].size)
        of_bands = _paired(np.arange(bands) * records[0].size, self._relabelling * tables[0].size)
        seated = np.empty((len(self._band_numbers) + 1, band_seats), np.int64)
        # One addition serves both halves of a pair, since neither overflows.
        np.add(of_bands[:, None], of_slots, out=seated[:bands])
        seated[bands:] = _paired(empty_slot * records[0, 0].size, empty_slot * tables[0, 0].size)
        return seated

    def _tables(self, design: Design) -> Float64s:
        scheme = self._scheme
        starts = design.band_columns
        # An empty seat has the last mode's coefficients, and the number −1.
        modes = np.pad(scheme.K1 + self._labels, ((0, 0), (0, 1), (0, 0)), constant_values=-1)
        tables = aligned_zeros((*modes.shape[:2], starts[-1] + 2 * BAND), np.float64)
        for index, (start, stop) in enumerate(itertools.pairwise(starts)):
            column = scheme.table[:, index]
            place = tables[..., start:stop]
            if index in scheme.programs.splitting.packed_columns:
                place.view(np.uint32)[...] = (column.view(np.uint64) >> np.uint64(32))[modes]
            else:
                place[...] = column[modes]
        tables.view(np.int64)[..., -2 * BAND : -BAND] = modes
        return tables


def relabelling_of(bands: Int64s, group_size: int) -> Int64s:
    """Neighbouring small bands share one, so that its table stays in the cache."""
    return bands // -(-64 // group_size) % _RELABELLINGS


def relabellings(seed: int | str, numbers: Int64s, M: int) -> Int64s:
    """(relabelling, slot, group): the batched mode in each slot."""
    indices = numbers[:, None, None] * (BAND * M) + np.arange(BAND * M).reshape(BAND, M)
    return np.argsort(words_of(seed, "relabel", indices), axis=-1).swapaxes(1, 2)


def shuffle_states(seed: int | str, bands: Int64s) -> NDArray[np.uint32]:
    """(band, word, lane)"""
    states = starting_states(
        f"shuffle {seed!r}", (LANES * bands[:, None] + np.arange(LANES)).ravel()
    )
    return states[0].reshape(4, -1, LANES).swapaxes(0, 1)


def swaps_of(felt_seats: int, M: int) -> int:
    return round_up(min(felt_seats, M - 1), SWAPS_AT_ONCE)


def _bands_in_unit(group_size: int) -> int:
    """Few enough to stay in the cache, and a number that leaves few lanes idle."""
    if group_size >= 32:
        return 1
    return round_up(-(-16 // group_size), _PIECES // math.gcd(group_size, _PIECES))


def _paired(first: Int64s | int, second: Int64s | int) -> Int64s:
    """Two int32s side by side in each int64, so that one swap moves both."""
    return (
        np.stack([np.asarray(first), np.asarray(second)], -1)
        .astype(np.int32)
        .view(np.int64)[..., 0]
    )


def _by_group(values: Float64s) -> NDArray[np.void]:
    """The last axis as one element, which NumPy copies several times faster."""
    return values.view(f"V{8 * BAND}")[..., 0]
