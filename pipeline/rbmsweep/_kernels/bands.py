"""Regrouping without gathers: a shuffle moves slots, and a slot is a short vector.

The four groups of a band lie on neighbouring lanes. Each has its own fixed, random relabelling of
the modes, so one shuffle of the slots gives each of them another, uniformly random partition.
Modes are stepped where they lie.
"""

from collections.abc import Sequence
from typing import Any

from rbmsweep._kernels.arguments import BAND, LANES, Design
from rbmsweep._kernels.memory import Pointer, joined
from rbmsweep._kernels.values import I32, I64, Value, larger, loop, where

_PIECES = LANES // BAND


class BandedBatch:
    """The batches of a tile: those of four members in each of a band's groups."""

    def __init__(self, design: Design, args: Any, tile: Value) -> None:
        self._design, self._bands = design, args.bands
        self.count: Value = args.batches.felt_rows
        starts = args.bands.starts + tile * (3 * _PIECES)
        self._starts = [[starts[3 * piece + i] for i in range(3)] for piece in range(_PIECES)]
        self._found: dict[Value, tuple[list[Pointer], list[Pointer]]] = {}

    def v(self, index: Value) -> list[Value]:
        return _load(self._places(index)[0], range(self._design.programs.mode_size))

    def set_v(self, index: Value, v: Sequence[Value]) -> None:
        _store(self._places(index)[0], 0, v)

    def stamp(self, index: Value) -> list[Value]:
        fields = range(self._design.programs.mode_size, self._design.band_fields)
        return _load(self._places(index)[0], fields)

    def set_stamp(self, index: Value, stamp: Sequence[Value]) -> None:
        _store(self._places(index)[0], self._design.programs.mode_size, stamp)

    def columns(self, index: Value) -> list[Value]:
        return _load(self._places(index)[1], range(self._design.band_columns))

    def number(self, index: Value) -> Value:
        """k − 1, or 0 in an empty lane."""
        return larger(self._label(index), 0).to(I32)

    def if_present(self, index: Value, new: Sequence[Value], old: Sequence[Value]) -> list[Value]:
        if self._design.family == "lazy":
            return list(new)
        return [where(self._label(index) < 0, b, a) for a, b in zip(new, old, strict=True)]

    def note_growth(self, index: Value, growth: Value) -> None:
        places, column = self._places(index)[1], self._design.band_columns + 1
        [before] = _load(places, [column])
        _store(places, column, [larger(growth, before)])

    def _label(self, index: Value) -> Value:
        return _load(self._places(index)[1], [self._design.band_columns])[0].bits_as(I64)

    def _places(self, index: Value) -> tuple[list[Pointer], list[Pointer]]:
        """Of the record and the coefficients in each piece. They are looked up once in a loop."""
        if index not in self._found:
            bands, design, records, tables = self._bands, self._design, [], []
            for seat, record, table in self._starts:
                slot = bands.seated[seat + index * bands.group_size].to(I64)
                records.append(bands.records + record + slot * (BAND * design.band_fields))
                tables.append(bands.tables + table + slot * (BAND * (design.band_columns + 2)))
            self._found[index] = records, tables
        return self._found[index]


def shuffle_bands(bands: Any, unit: Value, regrouping: Value) -> None:
    """Fisher and Yates's shuffle. Each word of SplitMix64 serves two swaps."""
    for band in loop(unit * bands.unit_bands, (unit + 1) * bands.unit_bands):
        seated, key = bands.seated + band * bands.band_seats, bands.keys[band]
        for first in loop(0, bands.swaps, 2):
            word = _splitmix64(key, (regrouping * bands.swaps + first) >> 1)
            for seat, bits in (first, word & 0xFFFFFFFF), (first + 1, word >> 32):
                peer = seat + ((bits * (bands.modes - seat)) >> 32)
                seated[seat], seated[peer] = seated[peer], seated[seat]


def _splitmix64(key: Value, index: Value) -> Value:
    z = key + (index + 1) * 0x9E3779B97F4A7C15
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return z ^ (z >> 31)


def _load(places: Sequence[Pointer], fields: Sequence[int]) -> list[Value]:
    return [joined([(place + BAND * field).vector(BAND) for place in places]) for field in fields]


def _store(places: Sequence[Pointer], first: int, values: Sequence[Value]) -> None:
    for field, value in enumerate(values, first):
        for piece, place in enumerate(places):
            (place + BAND * field).store_piece(value, BAND * piece, BAND)
