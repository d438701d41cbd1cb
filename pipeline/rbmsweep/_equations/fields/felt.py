"""Terms that were traced for all K modes, rewritten for the few that a member steps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum, grouped, known
from rbmsweep._equations.fields.entries import Entries, taken
from rbmsweep._equations.fields.equations import ModeTerms
from rbmsweep._equations.fields.graph import (
    Array,
    Input,
    Lookup,
    Loop,
    Places,
    Shape,
    compacted,
    located,
    places_of,
    reading,
    rewritten,
)


class FeltModes:
    """The first `count` modes, or so many that are dealt: each member then has its own numbers.

    A value's last axis is that of k. It costs in proportion to `count`, and not to K.
    """

    def __init__(self, modes: ModeTerms, count: int, is_dealt: bool) -> None:
        self.count = count
        self.is_dealt = is_dealt
        self.state = Input("v", count, modes.state.parts)
        self.numbers = Input("numbers", count)  # k − 1
        self._modes = modes
        self._columns = np.arange(modes.K if is_dealt else count)
        self._done: dict[Any, Sum] = {}

    def of(self, value: Entries) -> Entries:
        """Raises ValueError if the entry of one mode reads another mode."""
        shape = (*value.shape[:-1], self.count)
        if not self.count or value.symbol.is_zero:
            return Entries.of_parts([Sum()] * len(value.parts), shape)
        places = places_of(value.shape)[..., self._columns]
        return Entries.of_parts(self._at(value.parts, value.shape, places), shape)

    def _at(self, formulas: Sequence[Sum], shape: Shape, places: Places) -> list[Sum]:
        """The formulas at these places of their shape. The last axis of `places` is that of k."""

        def at_places(values: Any) -> NDArray[Any]:
            return compacted(np.broadcast_to(values, shape).reshape(-1)[places])

        return rewritten(
            formulas,
            lambda read: self._read(read.arrays, at_places(read.places)),
            lambda coefficient: self._coefficient(at_places(coefficient)),
        )

    def _coefficient(self, values: NDArray[np.float64]) -> Sum:
        if not self.is_dealt or values.shape[-1] == 1:
            return known(values)
        # Feedback and forcing often have the same coefficients, but for the sign.
        for sign in 1.0, -1.0:
            key = values.shape, (sign * values + 0.0).tobytes()
            if key in self._done:
                return self._done[key].scaled(sign)
        self._done[key] = self._looked_up(-values, ())
        return -self._done[key]

    def _read(self, arrays: tuple[Array, ...], places: Places) -> Sum:
        key = arrays, places.shape, places.tobytes()
        if key not in self._done:
            self._done[key] = self._new_read(arrays, places)
        return self._done[key]

    def _new_read(self, arrays: tuple[Array, ...], places: Places) -> Sum:
        has_modes = any("v" in array.maker.inputs for array in arrays)
        is_same_for_all = places.shape[-1] == 1
        if is_same_for_all and not has_modes:
            return reading(arrays, places)
        if len(arrays) > 1 and has_modes:
            return self._row_by_row(arrays, places)
        array = arrays[0]
        if array.maker is self._modes.state and (places == self._columns).all():
            return reading([self.state.results[array.part]], np.arange(self.count))
        if len(arrays) == 1 and isinstance(array.maker, Loop):
            is_cheaper = math.prod(self._shape_of(places)) < array.size
            if has_modes or is_cheaper:
                return self._recomputed(array.maker, array.part, places)
        if has_modes:
            raise _mixing_error()
        return self._looked_up(places, arrays) if self.is_dealt else reading(arrays, places)

    def _recomputed(self, loop: Loop, part: int, places: Places) -> Sum:
        """Only the wanted entries of the loop's result."""
        formulas = [loop.formulas[part]]
        if not loop.axes:
            return grouped(*self._at(formulas, loop.shape, places))
        by_term = np.moveaxis(places_of(loop.shape), loop.axes, range(len(loop.axes)))
        by_term = by_term.reshape(-1, loop.size)
        terms = self._at(formulas, loop.shape, by_term[:, places])
        shape = self._shape_of(places)
        smaller = Loop(terms, (len(by_term), *shape), loop.reduction, (0,))
        return reading(smaller.results, places_of(shape))

    def _row_by_row(self, arrays: tuple[Array, ...], places: Places) -> Sum:
        """For rows that were stacked from several arrays."""
        which, within = located(arrays, places.reshape(-1, places.shape[-1]))
        if (which != which[:, :1]).any():
            raise _mixing_error()
        pieces = [
            Entries.of_parts([self._read((arrays[index],), compacted(row))], (self.count,))
            for index, row in zip(which[:, 0], within, strict=True)
        ]
        return taken(pieces, places_of((*places.shape[:-1], self.count))).symbol.re

    def _looked_up(self, table: NDArray[Any], arrays: tuple[Array, ...]) -> Sum:
        lookup = Lookup(table.reshape(-1, self._modes.K), self.numbers.results[0], arrays)
        return reading(lookup.results, places_of(self._shape_of(table)))

    def _shape_of(self, table: NDArray[Any]) -> Shape:
        return (*table.shape[:-1], 1 if table.shape[-1] == 1 else self.count)


def _mixing_error() -> ValueError:
    return ValueError(
        "the term of mode k may use v of that mode alone, so v cannot be summed, shifted or "
        "indexed. Keep k on the last axis, and the sum over the modes is taken for you"
    )
