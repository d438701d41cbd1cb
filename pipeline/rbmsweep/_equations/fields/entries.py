"""A formula for each entry of an array, and the few things that all of NumPy is made from here."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rbmsweep._equations.algebra import Sum, known
from rbmsweep._equations.fields.graph import (
    Array,
    Fourier,
    FourierKind,
    Loop,
    Places,
    Read,
    Reduction,
    Shape,
    places_of,
    reading,
    substituted,
)
from rbmsweep._equations.symbols import Symbol, lift

# Of an array that a method makes on its way.
MAX_STORED_NUMBERS = 2**22


class Entries:
    """The coefficients and the reads of `symbol` broadcast to `shape`. Its value never changes."""

    def __init__(self, symbol: Symbol, shape: Shape, is_complex: bool = False) -> None:
        self.symbol: Any = symbol  # NumPy's stubs do not know that its functions take one.
        self.shape = tuple(shape)
        self.is_complex = is_complex or not symbol.im.is_zero

    @classmethod
    def constant(cls, value: Any) -> "Entries":
        return cls(lift(value), np.shape(value), bool(np.iscomplexobj(value)))

    @classmethod
    def of_parts(cls, parts: Sequence[Sum], shape: Shape) -> "Entries":
        return cls(Symbol(*parts), shape, is_complex=len(parts) == 2)

    @classmethod
    def of_arrays(cls, arrays: Sequence[Array], shape: Shape) -> "Entries":
        """From a real array, or from a real and an imaginary one."""
        return cls.of_parts([reading([array], places_of(shape)) for array in arrays], shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def parts(self) -> list[Sum]:
        return [self.symbol.re, self.symbol.im] if self.is_complex else [self.symbol.re]

    @property
    def inputs(self) -> frozenset[str]:
        return self.symbol.re.inputs | self.symbol.im.inputs

    def is_whole(self, other: "Entries") -> bool:
        """Whether both are all of the same arrays, in the same shape."""
        own = [_whole_array(part, self.shape) for part in self.parts]
        others = [_whole_array(part, other.shape) for part in other.parts]
        return self.shape == other.shape and all(own) and own == others

    def arrays(self) -> list[Array]:
        """One for each part, in order. They are made once, however many operations use them."""
        [arrays] = store_together([self])
        return arrays


def store_together(values: Sequence[Entries]) -> list[list[Array]]:
    """The arrays of each value. Those of one shape are made by one loop, and share its work."""
    unstored: dict[Shape, dict[Sum, None]] = {}
    for value in values:
        if value.size > MAX_STORED_NUMBERS:
            raise ValueError(
                f"this makes an array of {value.size:,} numbers for each member, "
                f"and the limit is {MAX_STORED_NUMBERS:,}"
            )
        for part in value.parts:
            if not _whole_array(part, value.shape):
                unstored.setdefault(value.shape, {})[part] = None
    made: dict[tuple[Shape, Sum], Array] = {}
    for shape, parts in unstored.items():
        for part, array in zip(parts, Loop(list(parts), shape).results, strict=True):
            made[shape, part] = array

    stored = []
    for value in values:
        arrays = [_whole_array(x, value.shape) or made[value.shape, x] for x in value.parts]
        value.symbol = Entries.of_arrays(arrays, value.shape).symbol
        stored.append(arrays)
    return stored


def taken(pieces: Sequence[Entries], places: Places) -> Entries:
    """The entries at these places of the pieces, which are flattened and laid end to end."""
    places = np.asarray(places)
    is_complex = any(piece.is_complex for piece in pieces)
    if len(pieces) == 1 and all(map(_is_scaled_read, pieces[0].parts)):
        parts = [_moved(part, pieces[0].shape, places) for part in pieces[0].parts]
        return Entries.of_parts(parts, places.shape)

    pieces = [piece for piece in pieces if piece.size]
    store_together([x for x in pieces if not all(map(_needs_no_storing, x.parts))])
    parts = [_joined([(x.symbol.re, x.shape) for x in pieces], places)]
    if is_complex:
        parts.append(_joined([(x.symbol.im, x.shape) for x in pieces], places))
    return Entries.of_parts(parts, places.shape)


def reduced(value: Entries, reduction: Reduction, axes: tuple[int, ...]) -> Entries:
    """The axes are counted from 0, and are absent from the result."""
    shape = tuple(extent for axis, extent in enumerate(value.shape) if axis not in axes)
    if not axes:
        return Entries(value.symbol, shape, value.is_complex)
    if not value.inputs:
        numbers = [np.broadcast_to(part.constant, value.shape) for part in value.parts]
        return Entries.of_parts([known(getattr(x, reduction)(axes)) for x in numbers], shape)
    loop = Loop(value.parts, value.shape, reduction, tuple(sorted(axes)))
    return Entries.of_arrays(loop.results, shape)


def transformed(value: Entries, kind: FourierKind, axis: int, length: int) -> Entries:
    """With no normalisation. The value has just the entries along the axis that the kind needs."""
    before = value.shape[:axis]
    after = value.shape[axis + 1 :]
    # A factor goes round the transform, since applying it first would take a loop of its own.
    factor, source = _without_factor(value)
    if kind != "rfft" and not source.is_complex:
        source = Entries(source.symbol, source.shape, is_complex=True)
    fourier = Fourier(kind, source.arrays(), (math.prod(before), length, math.prod(after)))
    kept = length // 2 + 1 if kind == "rfft" else length
    result = Entries.of_arrays(fourier.results, (*before, kept, *after))
    return Entries(result.symbol * factor, result.shape, result.is_complex)


def with_arrays(values: Sequence[Entries], replacements: Mapping[Array, Array]) -> list[Entries]:
    """The same values, computed from other arrays in place of some given ones."""
    parts = iter(substituted([part for value in values for part in value.parts], replacements))
    return [Entries.of_parts([next(parts) for _ in value.parts], value.shape) for value in values]


def _without_factor(value: Entries) -> tuple[float, Entries]:
    factors, rests = zip(*(part.factored() for part in value.parts), strict=True)
    is_shared = all(isinstance(factor, float) and factor == factors[0] for factor in factors)
    if is_shared and all(_whole_array(rest, value.shape) for rest in rests):
        return factors[0], Entries.of_parts(rests, value.shape)
    return 1.0, value


def _is_scaled_read(formula: Sum) -> bool:
    """Whether it is constant + coefficient × read, whose entries can be moved without a loop."""
    return len(formula.terms) <= 1 and all(isinstance(atom, Read) for atom in formula.terms)


def _plain_read(formula: Sum) -> Read | None:
    if not formula.terms or not _is_scaled_read(formula) or np.any(formula.constant):
        return None
    [(read, coefficient)] = formula.terms.items()
    assert isinstance(read, Read)
    return read if np.ndim(coefficient) == 0 and coefficient == 1 else None


def _whole_array(formula: Sum, shape: Shape) -> Array | None:
    """The array of which the formula reads all entries in order, if that is all that it does."""
    read = _plain_read(formula)
    if read is None or len(read.arrays) > 1 or read.arrays[0].size != math.prod(shape):
        return None
    return read.arrays[0] if (read.places == places_of(shape)).all() else None


def _needs_no_storing(formula: Sum) -> bool:
    is_one_number = not formula.terms and np.ndim(formula.constant) == 0
    return is_one_number or _plain_read(formula) is not None


def _moved(formula: Sum, shape: Shape, places: Places) -> Sum:
    def at_places(values: Any) -> Any:
        return np.broadcast_to(values, shape).reshape(-1)[places] if np.ndim(values) else values

    moved = known(at_places(formula.constant))
    for read, coefficient in formula.terms.items():
        assert isinstance(read, Read)
        moved += reading(read.arrays, at_places(read.places)).scaled(at_places(coefficient))
    return moved


def _joined(pieces: Sequence[tuple[Sum, Shape]], places: Places) -> Sum:
    """Each piece is a plain read, or one number."""
    if not places.size or all(formula.is_zero for formula, _ in pieces):
        return Sum()
    arrays: list[Array] = []
    sources = []
    start = 0
    for formula, shape in pieces:
        read = _plain_read(formula) or Read(arrays=tuple(Loop([formula], ()).results))
        sources.append(np.broadcast_to(read.places + start, shape).reshape(-1))
        arrays += read.arrays
        start += sum(array.size for array in read.arrays)
    return reading(arrays, np.concatenate(sources)[places])
