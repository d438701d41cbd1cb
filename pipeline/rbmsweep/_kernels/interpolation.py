"""The vector code of `np.interp`. It is written once, and called wherever a model needs it."""

from llvmlite import ir

from rbmsweep._equations.curves import COUNT, DENSITY, POINTS
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.values import (
    F64,
    I32,
    Value,
    Variables,
    is_nan,
    lanes_of,
    larger,
    loop,
    set_lanes,
    smaller,
    when,
    where,
)


def interpolate(x: Value, start: Value, curves: Pointer) -> Value:
    """The value of the curve whose numbers are at `start`."""
    x = x.to(F64)
    curve = (curves + start.new("fptosi", start.raw, ir.IntType(64))).address()
    module = x.builder.module
    name = f"interpolate_{x.raw.type.count if x.is_vector else 1}"
    if name not in module.globals:
        kind = ir.FunctionType(x.raw.type, [x.raw.type, curve.raw.type])
        _define(ir.Function(module, kind, name), lanes_of(x.builder))
    return x.new("call", module.globals[name], [x.raw, curve.raw])


def _define(function: ir.Function, lanes: int) -> None:
    function.linkage = "internal"
    # A curve never changes, so the compiler may share calls and take them out of loops.
    for attribute in "readnone", "nounwind", "noinline":
        function.attributes.add(attribute)
    builder = ir.IRBuilder(function.append_basic_block())
    set_lanes(builder, lanes)
    x, curve = function.args
    builder.ret(_value(Value(builder, x), Pointer(builder, curve, F64)).raw)


def _value(x: Value, curve: Pointer) -> Value:
    points = curve + POINTS
    last = _whole(curve[COUNT]) - 1
    end = points + 2 * last
    held = where(x > points[0], smaller(x, end[0]), points[0])  # A NaN goes to the first point.
    segment = _segment(held, points, last, curve[DENSITY])
    x0, f0, x1, f1 = (_gathered(points + field, segment) for field in range(4))
    line = (f1 - f0) / (x1 - x0) * (held - x0) + f0
    line = where(held.equals(x0), f0, line)
    return where(is_nan(x), x, where(held < end[0], line, end[1]))


def _segment(x: Value, points: Pointer, last: Value, density: Value) -> Value:
    """The index of the last point that is not past x, short of the curve's end."""
    zero = last.constant(0)
    found = Variables([zero.spread() if x.is_vector else zero])
    with when(density > 0.0):
        nearest = smaller(_whole((x - points[0]) * density + 0.5), last)
        found.set([where(x < _gathered(points, nearest), nearest - 1, nearest)])
    with when(density.equals(0.0)):
        bits = 32 - last.new("ctlz", last.raw, ir.IntType(1)(0))
        for bit in loop(0, bits):
            [index] = found.get()
            further = smaller(index + (last.constant(1) << (bits - 1 - bit)), last)
            found.set([where(x < _gathered(points, further), index, further)])
    [index] = found.get()
    return smaller(larger(index, 0), last - 1)


def _whole(x: Value) -> Value:
    return x.new("fptosi", x.raw, ir.VectorType(I32, x.raw.type.count) if x.is_vector else I32)


def _gathered(points: Pointer, index: Value) -> Value:
    """One number of the point that each lane names."""
    if not index.is_vector:
        return points[2 * index]
    first, *others = (points[2 * index.lane(lane)] for lane in range(index.raw.type.count))
    result = first.spread()
    for lane, number in enumerate(others, start=1):
        result = result.with_lane(lane, number)
    return result
