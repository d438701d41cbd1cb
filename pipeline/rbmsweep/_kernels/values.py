"""Numbers and control flow of the code that is being written."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

F32 = ir.FloatType()
F64 = ir.DoubleType()
I32 = ir.IntType(32)
I64 = ir.IntType(64)
Operand: TypeAlias = "Value | float"


def set_lanes(builder: ir.IRBuilder, lanes: int) -> None:
    """Choose how many members share a vector, in all that this builder writes."""
    builder.lanes = lanes


def lanes_of(builder: ir.IRBuilder) -> int:
    return builder.lanes


def _binary(for_integers: str, for_floats: str = "", flip: bool = False) -> Callable[..., "Value"]:
    def method(self: "Value", other: Operand) -> "Value":
        a, b = matched(other, self) if flip else matched(self, other)
        return self.new(for_floats if a.is_float else for_integers, a.raw, b.raw)

    return method


def _comparison(sign: str) -> Callable[..., "Value"]:
    def method(self: "Value", other: Operand) -> "Value":
        a, b = matched(self, other)
        return self.new("fcmp_ordered" if a.is_float else "icmp_signed", sign, a.raw, b.raw)

    return method


class Value:
    """A scalar, or a vector with a lane for each member of a tile. Operators emit instructions."""

    def __init__(self, builder: ir.IRBuilder, raw: Any) -> None:
        self.builder = builder
        self.raw = raw
        self.is_vector = isinstance(raw.type, ir.VectorType)
        self.element = raw.type.element if self.is_vector else raw.type
        self.is_float = not isinstance(self.element, ir.IntType)

    __add__ = __radd__ = _binary("add", "fadd")
    __mul__ = __rmul__ = _binary("mul", "fmul")
    __sub__ = _binary("sub", "fsub")
    __rsub__ = _binary("sub", "fsub", flip=True)
    __truediv__ = _binary("", "fdiv")
    __floordiv__ = _binary("udiv")
    __mod__ = _binary("urem")
    __and__ = _binary("and_")
    __or__ = _binary("or_")
    __xor__ = _binary("xor")
    __lshift__ = _binary("shl")
    __rshift__ = _binary("lshr")
    __lt__ = _comparison("<")
    __gt__ = _comparison(">")
    equals = _comparison("==")
    differs = _comparison("!=")

    def __neg__(self) -> "Value":
        return self.new("fneg" if self.is_float else "neg", self.raw)

    def new(self, instruction: str, *operands: Any) -> "Value":
        return Value(self.builder, getattr(self.builder, instruction)(*operands))

    def constant(self, number: float, element: Any = None) -> "Value":
        return Value(self.builder, ir.Constant(element or self.element, number))

    def spread(self) -> "Value":
        """The same value in every lane."""
        if self.is_vector:
            return self
        lanes = lanes_of(self.builder)
        empty = ir.Constant(ir.VectorType(self.element, lanes), ir.Undefined)
        first = self.new("insert_element", empty, self.raw, I32(0))
        return first.shuffled(first, [0] * lanes)

    def shuffled(self, other: "Value", lanes: Sequence[int]) -> "Value":
        """The given lanes of this vector followed by the other."""
        mask = ir.Constant(ir.VectorType(I32, len(lanes)), list(lanes))
        return self.new("shuffle_vector", self.raw, other.raw, mask)

    def lane(self, index: int) -> "Value":
        return self.new("extract_element", self.raw, I32(index))

    def with_lane(self, index: int, value: "Value") -> "Value":
        return self.new("insert_element", self.raw, value.raw, I32(index))

    def to(self, element: Any) -> "Value":
        """Convert. Integers are taken to be positive."""
        if element == self.element:
            return self
        if self.is_float:
            instruction = "fpext" if element == F64 else "fptrunc"
        elif isinstance(element, ir.IntType):
            instruction = "zext" if element.width > self.element.width else "trunc"
        else:
            instruction = "sitofp"
        return self.new(instruction, self.raw, self._type_of(element))

    def bits_as(self, element: Any) -> "Value":
        return self.new("bitcast", self.raw, self._type_of(element))

    def _type_of(self, element: Any) -> Any:
        return ir.VectorType(element, self.raw.type.count) if self.is_vector else element


def matched(*operands: Operand) -> list[Value]:
    """The operands as values of one type: all vectors, if any is."""
    model = next(operand for operand in operands if isinstance(operand, Value))
    values = [x if isinstance(x, Value) else model.constant(x) for x in operands]
    return [x.spread() for x in values] if any(x.is_vector for x in values) else values


def call(intrinsic: str, *operands: Operand) -> Value:
    """One of LLVM's functions whose arguments and result share a type."""
    values = matched(*operands)
    first = values[0]
    lanes = f"v{first.raw.type.count}" if first.is_vector else ""
    kind = ir.FunctionType(first.raw.type, [first.raw.type] * len(values))
    name = f"llvm.{intrinsic}.{lanes}{first.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(first.builder.module, kind, name)
    return first.new("call", function, [value.raw for value in values])


def call_library(name: str, *operands: Operand) -> Value:
    """A function of C's mathematical library, on float64s, one lane at a time."""
    values = matched(*operands)
    result = values[0]
    kind = ir.FunctionType(F64, [F64] * len(values))
    function = cgutils.get_or_insert_function(result.builder.module, kind, name)
    function.attributes.add("readnone")
    function.attributes.add("nounwind")
    if not result.is_vector:
        return result.new("call", function, [value.raw for value in values])
    for lane in range(result.raw.type.count):
        entry = result.new("call", function, [value.lane(lane).raw for value in values])
        result = result.new("insert_element", result.raw, entry.raw, I32(lane))
    return result


def multiply_add(a: Operand, b: Operand, c: Operand) -> Value:
    return call("fmuladd", a, b, c)


def where(condition: Value, a: Operand, b: Operand) -> Value:
    values = matched(a, b)
    if condition.is_vector:
        values = [value.spread() for value in values]
    return condition.new("select", condition.raw, *(value.raw for value in values))


def smaller(a: Value, b: Operand) -> Value:
    """NaN where a is."""
    return where(a > b, b, a)


def larger(a: Value, b: Operand) -> Value:
    """NaN where a is."""
    return where(a < b, b, a)


def in_all_lanes(condition: Value) -> Value:
    return condition.new("bitcast", condition.raw, ir.IntType(condition.raw.type.count)).equals(-1)


def in_any_lane(condition: Value) -> Value:
    if not condition.is_vector:
        return condition
    return condition.new("bitcast", condition.raw, ir.IntType(condition.raw.type.count)).differs(0)


def is_nan(x: Value) -> Value:
    return x.new("fcmp_unordered", "uno", x.raw, x.raw)


class Variables:
    """Values that change inside a loop or a branch."""

    def __init__(self, values: Sequence[Value]) -> None:
        self._builder = values[0].builder
        self._slots = [cgutils.alloca_once(self._builder, value.raw.type) for value in values]
        self.set(values)

    def get(self) -> list[Value]:
        return [Value(self._builder, self._builder.load(slot)) for slot in self._slots]

    def set(self, values: Sequence[Value]) -> None:
        for slot, value in zip(self._slots, values, strict=True):
            self._builder.store(value.raw, slot)


def loop(start: Operand, stop: Value, step: Operand = 1) -> Iterator[Value]:
    """`for i in loop(…)` writes a loop: Python passes through its body once."""
    first, last, stride = (value.raw for value in matched(start, stop, step))
    with cgutils.for_range_slice(stop.builder, first, last, stride) as (index, _):
        yield Value(stop.builder, index)


@contextmanager
def when(condition: Value) -> Iterator[None]:
    with condition.builder.if_then(condition.raw):
        yield
