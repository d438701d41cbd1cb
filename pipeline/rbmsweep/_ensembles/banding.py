"""Groups in bands of four, for the kernel that regroups without gathers."""

import itertools
import math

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
        (rows, b), M = batching.seats.shape, scheme.K - scheme.K1
        first_band, skipped = divmod(members.start, BAND * b)
        count = -(-(skipped + len(members)) // (BAND * b))
        unit_bands = min(_bands_in_unit(b), count)
        unit_pieces, units = round_up(unit_bands * b, _PIECES), -(-count // unit_bands)
        self._band_numbers = numbers = first_band + np.arange(units * unit_bands)

        # (band, column): its piece. The pieces that are left over get a surplus band.
        unit, place = np.divmod(np.arange(count * b).reshape(count, b), unit_bands * b)
        self._pieces = pieces = unit * unit_pieces + place
        self.tiles, self.unit_tiles = int(pieces[-1, -1]) // _PIECES + 1, unit_pieces // _PIECES
        lanes = (BAND * pieces[:, None] + np.arange(BAND)[:, None]).ravel()
        self.lanes = lanes[skipped : skipped + len(members)]
        self.member_in_lane = np.zeros(self.tiles * LANES, np.int64)
        self.member_in_lane[lanes] = first_band * BAND * b + np.arange(len(lanes))
        self.column_at = np.arange(unit_pieces * BAND) // BAND % b

        used, self._relabelling = np.unique(relabelling_of(numbers[:count], b), return_inverse=True)
        self._labels = relabellings(seed, used, M)
        records = aligned_zeros((count, M + 1, design.band_fields, BAND), np.float64)
        tables, swaps = self._tables(design), swaps_of(batching.felt_rows * b, M)
        # A band that is surplus has empty seats only.
        seated = np.empty((len(numbers) + 1, max(rows * b, swaps), 2), np.int32)
        slots, band = np.minimum(np.arange(seated.shape[1]), M), np.arange(count)[:, None]
        seated[count:] = M * records[0, 0].size, M * tables[0, 0].size
        of_slots = np.outer(slots, [records[0, 0].size, tables[0, 0].size]).astype(np.int32)
        of_bands = np.hstack([band * records[0].size, self._relabelling[band] * tables[0].size])
        pairs = seated.view(np.int64)[..., 0]
        np.add(of_bands.astype(np.int32).view(np.int64), of_slots.view(np.int64).T, pairs[:count])
        first_seats = np.full(self.tiles * _PIECES, len(numbers) * seated.shape[1])
        first_seats[pieces] = band * seated.shape[1] + np.arange(b)
        self.bands = BandedModes(
            group_size=b,
            unit_bands=unit_bands,
            swaps=swaps,
            band_seats=seated.shape[1],
            streams=aligned(shuffle_states(seed, numbers).view(np.int32), np.int32),
            later_seats=aligned(np.maximum(M - np.arange(round_up(swaps, LANES)), 1), np.int32),
            seated=pairs,
            picks=aligned_zeros((unit_bands, round_up(swaps, LANES)), np.int32),
            records=records,
            tables=tables,
            first_seats=first_seats,
        )

    def start_pool(self, normals: Float32s, starter: Starter) -> None:
        scheme, size = self._scheme, self._scheme.programs.mode_size
        (count, b), M = self._pieces.shape, scheme.K - scheme.K1
        tile, piece = np.divmod(self._pieces, _PIECES)
        by_piece = normals.view(f"V{4 * BAND}").reshape(self.tiles, -1, size, _PIECES)
        groups = self._band_numbers[:count, None] * BAND + np.arange(BAND)
        first = scheme.programs.mean_size + scheme.K1 * size
        # Mostly all batched modes have one law, and then their labels need no looking up.
        are_alike = scheme.start.is_uniform_from(first)
        # A few bands at a time stay in the cache.
        for start in range(0, count, step := max(2**13 // M, 1)):
            bands = slice(start, min(start + step, count))
            modes = np.zeros(1, np.int64) if are_alike else self._labels[self._relabelling[bands]]
            for part in range(size):
                drawn = by_piece[tile[bands], :, part, piece[bands]].swapaxes(1, 2)
                drawn = (
                    np.ascontiguousarray(drawn)
                    .view(np.float32)
                    .reshape(len(drawn), -1, BAND)[:, :M]
                )
                values = starter(modes * size + (first + part), drawn, b * groups[bands, None])
                _by_group(self.bands.records[bands, :M, part])[...] = _by_group(values)

    def highest_unstable_mode(self, batches: Batches) -> int:
        has_grown = self.bands.tables[:, :-1, -BAND:] > 0
        return int((self._scheme.K1 + 1 + self._labels[has_grown]).max(initial=0))

    def _tables(self, design: Design) -> Float64s:
        scheme, starts = self._scheme, design.band_columns
        # An empty seat has the last mode's coefficients, and the number −1.
        modes = np.pad(scheme.K1 + self._labels, ((0, 0), (0, 1), (0, 0)), constant_values=-1)
        tables = aligned_zeros((*modes.shape[:2], starts[-1] + 2 * BAND), np.float64)
        for index, (start, stop) in enumerate(itertools.pairwise(starts)):
            column, place = scheme.table[:, index], tables[..., start:stop]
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


def _by_group(values: Float64s) -> NDArray[np.void]:
    """The last axis as one element, which NumPy copies several times faster."""
    return values.view(f"V{8 * BAND}")[..., 0]
