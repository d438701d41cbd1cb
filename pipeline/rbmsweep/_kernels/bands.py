"""Regrouping without gathers: a shuffle moves slots, and a slot is a short vector.

The four groups of a band lie on neighbouring lanes. Each has its own fixed, random relabelling of
the modes, so one shuffle of the slots gives each of them another, uniformly random partition.
Modes are stepped where they lie.
"""

import itertools
from collections.abc import Sequence
from typing import Any

from rbmsweep._kernels.design import BAND, LANES, SWAPS_AT_ONCE, Design
from rbmsweep._kernels.memory import Pointer, joined
from rbmsweep._kernels.random import generator
from rbmsweep._kernels.values import F32, F64, I32, I64, Value, Variables, larger, loop, when, where

_PIECES = LANES // BAND


class BandedBatch:
    """The batches of a tile: those of four members in each of a band's groups."""

    def __init__(self, design: Design, args: Any, tile: Value) -> None:
        self._design = design
        self._bands = args.bands
        self.count: Value = args.batches.felt_rows
        self._first_seats = [args.bands.first_seats[tile * _PIECES + i] for i in range(_PIECES)]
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
        design = self._design
        places = self._places(index)[1]
        kinds = (
            F32 if i in design.programs.splitting.packed_columns else F64 for i in itertools.count()
        )
        return [
            joined([(place + start).as_array_of(kind).vector(BAND) for place in places])
            for start, kind in zip(design.band_columns[:-1], kinds, strict=False)
        ]

    def number(self, index: Value) -> Value:
        """k − 1, or 0 in an empty lane."""
        return larger(self._label(index), 0).to(I32)

    def if_present(self, index: Value, new: Sequence[Value], old: Sequence[Value]) -> list[Value]:
        if self._design.family == "lazy":
            return list(new)
        # Of the lanes that are reported, only the last row can have empty ones.
        kept = Variables(new)
        with when((index + 1).equals(self.count)):
            kept.set([where(self._label(index) < 0, b, a) for a, b in zip(new, old, strict=True)])
        return kept.get()

    def note_growth(self, index: Value, growth: Value) -> None:
        [before] = _load(self._extras(index), [1])
        _store(self._extras(index), 1, [larger(growth, before)])

    def _label(self, index: Value) -> Value:
        return _load(self._extras(index), [0])[0].bits_as(I64)

    def _extras(self, index: Value) -> list[Pointer]:
        return [place + self._design.band_columns[-1] for place in self._places(index)[1]]

    def _places(self, index: Value) -> tuple[list[Pointer], list[Pointer]]:
        """Of the record and the coefficients in each piece. They are looked up once in a loop."""
        if index not in self._found:
            bands = self._bands
            row = bands.seated + index * bands.group_size
            seats = [(row + first).as_array_of(I32) for first in self._first_seats]
            records = [bands.records + seat[0] for seat in seats]
            self._found[index] = records, [bands.tables + seat[1] for seat in seats]
        return self._found[index]


def shuffle_bands(bands: Any, unit: Value) -> None:
    """Fisher and Yates's shuffle. All picks come first, so that no swap waits for its address."""
    first_band = unit * bands.unit_bands
    row = (bands.swaps + (LANES - 1)) & -LANES
    for band in loop(0, bands.unit_bands):
        with generator(bands.streams.at_row((first_band + band) * 4)) as stream:
            for first in loop(0, row, LANES):
                offsets = stream.below((bands.later_seats + first).row())
                (bands.picks + band * row + first).store([offsets])
    for band in loop(0, bands.unit_bands):
        seated = bands.seated + (first_band + band) * bands.band_seats
        for first in loop(0, bands.swaps, SWAPS_AT_ONCE):
            own = seated + first
            picks = bands.picks + band * row + first
            for i, offset in enumerate([picks[i] for i in range(SWAPS_AT_ONCE)]):
                own[i], (own + i)[offset] = (own + i)[offset], own[i]


def _load(places: Sequence[Pointer], fields: Sequence[int]) -> list[Value]:
    return [joined([(place + BAND * field).vector(BAND) for place in places]) for field in fields]


def _store(places: Sequence[Pointer], first: int, values: Sequence[Value]) -> None:
    for field, value in enumerate(values, first):
        for piece, place in enumerate(places):
            (place + BAND * field).store_piece(value, BAND * piece, BAND)
