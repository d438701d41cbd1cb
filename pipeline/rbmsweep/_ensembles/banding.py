"""Groups in bands of four, for the kernel that regroups without gathers."""

import math

import numpy as np

from rbmsweep._ensembles.algorithms import Batching
from rbmsweep._ensembles.arrangement import Arrangement, Starter
from rbmsweep._ensembles.streams import words_of
from rbmsweep._kernels.arguments import (
    BAND,
    LANES,
    BandedModes,
    Batches,
    Design,
    Float32s,
    Float64s,
    Int64s,
    aligned,
    aligned_zeros,
    round_up,
)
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

        # (band, column): its piece. The pieces that are left over get a spare band of empty seats.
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
        seated = np.full((len(numbers) + 1, rows * b), M, np.int32)
        seated[:-1, :M] = np.arange(M)
        records = aligned_zeros((count + 1, M + 1, design.band_fields, BAND), np.float64)
        tables = self._tables(design.band_columns)
        starts = np.zeros((self.tiles * _PIECES, 3), np.int64)
        starts[:] = len(numbers) * rows * b, count * records[0].size, 0
        band = np.arange(count)[:, None]
        starts[pieces, 0] = band * rows * b + np.arange(b)
        starts[pieces, 1] = band * records[0].size
        starts[pieces, 2] = self._relabelling[band] * tables[0].size
        self.bands = BandedModes(
            group_size=b,
            unit_bands=unit_bands,
            modes=M,
            swaps=swaps_of(batching.felt_rows * b, M),
            band_seats=rows * b,
            keys=words_of(seed, "shuffle", numbers).view(np.int64),
            seated=seated,
            records=records,
            tables=tables,
            starts=starts,
        )

    def start_pool(self, normals: Float32s, starter: Starter) -> None:
        scheme, size = self._scheme, self._scheme.programs.mode_size
        (count, b), M = self._pieces.shape, self.bands.modes
        tile, piece = np.divmod(self._pieces, _PIECES)
        by_piece = normals.reshape(self.tiles, -1, size, _PIECES, BAND)
        groups = self._band_numbers[:count, None] * BAND + np.arange(BAND)
        # A few bands at a time stay in the cache.
        for bands in np.array_split(np.arange(count), -(-count * M // 2**13)):
            modes = scheme.K1 + self._labels[self._relabelling[bands]]
            for part in range(size):
                drawn = by_piece[tile[bands], :, part, piece[bands]].swapaxes(1, 2)
                drawn = drawn.reshape(len(bands), -1, BAND)[:, :M]
                components = modes * size + (scheme.programs.mean_size + part)
                values = starter(components, drawn, b * groups[bands, None])
                self.bands.records[bands, :M, part] = values

    def highest_unstable_mode(self, batches: Batches) -> int:
        has_grown = self.bands.tables[:, :-1, -1] > 0
        return int((self._scheme.K1 + 1 + self._labels[has_grown]).max(initial=0))

    def _tables(self, columns: int) -> Float64s:
        scheme = self._scheme
        # An empty seat has the last mode's coefficients, and the number −1.
        modes = np.pad(scheme.K1 + self._labels, ((0, 0), (0, 1), (0, 0)), constant_values=-1)
        table = np.zeros((scheme.K, columns + 2))
        table[:, :columns] = scheme.table[:, :columns]
        tables = aligned(table[modes].swapaxes(2, 3), np.float64)
        tables.view(np.int64)[:, :, columns] = modes
        return tables


def relabelling_of(bands: Int64s, group_size: int) -> Int64s:
    """Neighbouring small bands share one, so that its table stays in the cache."""
    return bands // -(-64 // group_size) % _RELABELLINGS


def relabellings(seed: int | str, numbers: Int64s, M: int) -> Int64s:
    """(relabelling, slot, group): the batched mode in each slot."""
    indices = numbers[:, None, None] * (BAND * M) + np.arange(BAND * M).reshape(BAND, M)
    return np.argsort(words_of(seed, "relabel", indices), axis=-1).swapaxes(1, 2)


def swaps_of(felt_seats: int, M: int) -> int:
    return round_up(min(felt_seats, M - 1), 2)


def _bands_in_unit(group_size: int) -> int:
    """Few enough to stay in the cache, and a number that leaves few lanes idle."""
    if group_size >= 32:
        return 1
    return round_up(-(-16 // group_size), _PIECES // math.gcd(group_size, _PIECES))
