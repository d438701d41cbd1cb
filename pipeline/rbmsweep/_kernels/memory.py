"""Loads and stores of the code that is being written."""

import dataclasses
import itertools
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from llvmlite import ir

from rbmsweep._equations.program import QUAD
from rbmsweep._kernels.arguments import Float32s, Float64s, Int32s, Int64s
from rbmsweep._kernels.design import LANES
from rbmsweep._kernels.values import F32, F64, I32, I64, Operand, Value, lanes_of

# So many addresses are read before any is stored to, since a load may have to wait until the
# addresses of all earlier stores are known.
LOOK_AHEAD = 8
_ELEMENTS: dict[Any, Any] = {Float32s: F32, Float64s: F64, Int32s: I32, Int64s: I64}


class Pointer:
    """A place in an array. A row is one element for each lane."""

    def __init__(self, builder: ir.IRBuilder, raw: Any, element: Any) -> None:
        self._builder = builder
        self._raw = raw
        self._element = element
        self._lanes = lanes_of(builder)

    def __add__(self, offset: Operand) -> "Pointer":
        index = offset.to(I64).raw if isinstance(offset, Value) else I64(offset)
        raw = self._builder.gep(self._raw, [index], inbounds=True)
        return Pointer(self._builder, raw, self._element)

    def __getitem__(self, index: Operand) -> Value:
        return Value(self._builder, self._builder.load((self + index)._raw))

    def __setitem__(self, index: Operand, value: Value) -> None:
        self._builder.store(value.raw, (self + index)._raw)

    def address(self) -> Value:
        return Value(self._builder, self._raw)

    def as_array_of(self, element: Any) -> "Pointer":
        raw = self._builder.bitcast(self._raw, element.as_pointer())
        return Pointer(self._builder, raw, element)

    def at_row(self, row: Operand) -> "Pointer":
        return self + row * self._lanes

    def row(self) -> Value:
        return self.vector(self._lanes)

    def rows(self, count: int) -> list[Value]:
        return [self.at_row(row).row() for row in range(count)]

    def store(self, rows: Sequence[Value]) -> None:
        for row, value in enumerate(rows):
            place = self.at_row(row)._as_vector(self._lanes)
            self._builder.store(value.spread().raw, place, align=4)

    def gather(self, records: "Pointer", width: int) -> list[Value]:
        """The fields of one record for each lane, from a table of `width` fields a record."""
        starts = [self + records[lane].to(I64) * width for lane in range(LANES)]
        fields = []
        for field in range(0, width, QUAD):
            fields += transposed([(start + field).vector(QUAD) for start in starts])
        return fields

    def scatter(self, records: "Pointer", width: int, fields: Sequence[Value]) -> None:
        """Write the leading fields of one record for each lane."""
        for first in range(0, LANES, LOOK_AHEAD):
            lanes = range(first, first + LOOK_AHEAD)
            starts = [self + records[lane].to(I64) * width for lane in lanes]
            for lane, start in zip(lanes, starts, strict=True):
                for index, field in enumerate(fields):
                    start[index] = field.lane(lane) if field.is_vector else field

    def store_piece(self, value: Value, first: int, length: int) -> None:
        """So many lanes of the value, from `first`."""
        piece = value.spread().shuffled(value.spread(), range(first, first + length))
        self._builder.store(piece.raw, self._as_vector(length), align=4)

    def vector(self, length: int) -> Value:
        return Value(self._builder, self._builder.load(self._as_vector(length), align=4))

    def _as_vector(self, length: int) -> Any:
        return self._builder.bitcast(self._raw, ir.VectorType(self._element, length).as_pointer())


def on_stack(builder: ir.IRBuilder, element: Any, rows: int) -> Pointer:
    """Rows that nothing else can reach, so that the compiler may keep them in registers."""
    with builder.goto_entry_block():
        memory = builder.alloca(ir.ArrayType(element, rows * lanes_of(builder)))
        memory.align = 64
        return Pointer(builder, builder.bitcast(memory, element.as_pointer()), element)


def joined(parts: list[Value]) -> Value:
    """One vector from a power of two of shorter ones."""
    if len(parts) == 1:
        return parts[0]
    left = joined(parts[: len(parts) // 2])
    right = joined(parts[len(parts) // 2 :])
    return left.shuffled(right, range(2 * left.raw.type.count))


def transposed(quads: list[Value]) -> list[Value]:
    """Four vectors from a quad for each lane. The CPU's own gathers are several times slower."""
    lanes = len(quads)

    def mixed(a: Value, b: Value, pattern: tuple[int, ...]) -> Value:
        return a.shuffled(b, [start + i for start in range(0, lanes, QUAD) for i in pattern])

    a, b, c, d = (joined(quads[first::QUAD]) for first in range(QUAD))
    even = (0, lanes, 2, lanes + 2)
    odd = (1, lanes + 1, 3, lanes + 3)
    low = (0, 1, lanes, lanes + 1)
    high = (2, 3, lanes + 2, lanes + 3)
    pairs = [(mixed(a, b, half), mixed(c, d, half)) for half in (even, odd)]
    return [mixed(*pair, half) for half in (low, high) for pair in pairs]


def unpack(argument_class: Any, builder: ir.IRBuilder, words: Any) -> Any:
    """The fields as values and pointers, from the words that `arguments.pack` makes of them."""
    packed = Pointer(builder, words, I64)
    indices = itertools.count()

    def read(kind: Any) -> Any:
        if dataclasses.is_dataclass(kind):
            return SimpleNamespace(**{f.name: read(f.type) for f in dataclasses.fields(kind)})
        word = packed[next(indices)]
        if kind in (int, float):
            return word if kind is int else word.bits_as(F64)
        element = _ELEMENTS[kind]
        return Pointer(builder, builder.inttoptr(word.raw, element.as_pointer()), element)

    return read(argument_class)
