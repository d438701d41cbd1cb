"""Elementary functions as polynomials, and the translation of a program."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from rbmsweep._equations.program import Program
from rbmsweep._kernels.values import (
    F32,
    F64,
    I32,
    I64,
    Operand,
    Value,
    call,
    larger,
    matched,
    multiply_add,
    smaller,
    where,
)

# Adding this rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2**52
_LN2_PARTS = (math.log(2), 2.3190468138462996e-17)
_PI_PARTS = (math.pi, 1.2246467991473532e-16)


def polynomial(x: Value, coefficients: Sequence[Operand]) -> Value:
    *lower, second, highest = coefficients
    total = multiply_add(x, highest, second)
    for coefficient in reversed(lower):
        total = multiply_add(x, total, coefficient)
    return total


def _reduced(x: Value, period: Sequence[float]) -> tuple[Value, Value]:
    """n and r such that x = n·period + r."""
    shifted = multiply_add(x, 1 / period[0], _ROUNDER)
    n = shifted - _ROUNDER
    for part in period:
        x = multiply_add(n, -part, x)
    return shifted.bits_as(I64), x


def _exp(x: Value) -> Value:
    n, r = _reduced(smaller(larger(x, -600.0), 709.0), _LN2_PARTS)
    power_of_two = ((n + 1023) << 52).bits_as(F64)
    return polynomial(r, [1 / math.factorial(i) for i in range(12)]) * power_of_two


def _wave(first_power: int, x: Value) -> Value:
    """cos for 0, sin for 1."""
    n, r = _reduced(x, _PI_PARTS)
    taylor = [(-1) ** (i // 2) / math.factorial(i) for i in range(first_power, 19, 2)]
    value = polynomial(r * r, taylor) * r if first_power else polynomial(r * r, taylor)
    return (value.bits_as(I64) ^ (n << 63)).bits_as(F64)


def _rough_exp(x: Value) -> Value:
    """exp(x) − 1 has float32's precision, and so do sin(x) and cos(x) − 1 in `_rough_wave`."""
    n, r = _reduced(smaller(larger(x, -600.0), 709.0), _LN2_PARTS[:1])
    power_of_two, r = ((n + 1023) << 52).bits_as(F64), r.to(F32)
    excess = polynomial(r, [1 / math.factorial(i) for i in range(1, 8)]) * r
    return multiply_add(excess.to(F64), power_of_two, power_of_two)


def _rough_wave(first_power: int, x: Value) -> Value:
    n, r = _reduced(x, _PI_PARTS[:1])
    r = r.to(F32)
    taylor = [(-1) ** (i // 2) / math.factorial(i) for i in range(2 - first_power, 13, 2)]
    value = (polynomial(r * r, taylor) * (r if first_power else r * r)).to(F64)
    return ((value if first_power else value + 1.0).bits_as(I64) ^ (n << 63)).bits_as(F64)


def _damped_noise(z: Value, factor: Value, normal: Value) -> Value:
    # The normal has float32's precision, so the division and the root need no more.
    short_z = z.to(F32)
    variance = multiply_add(factor, factor, -1.0).to(F32) / (short_z + short_z)
    size = call("sqrt", where(call("fabs", short_z) < 1e-7, 1.0, variance))
    return (size * normal.to(F32)).to(F64)


def _cubic_noise(x: Value, normal: Value, *packed: Value) -> Value:
    coefficients = [
        word if word.element == F32 else (word.bits_as(I64) >> 32).to(I32).bits_as(F32)
        for word in packed
    ]
    return (polynomial(x.to(F32), coefficients) * normal.to(F32)).to(F64)


_OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": lambda a, b: a + b,
    "multiply": lambda a, b: a * b,
    "multiply_add": multiply_add,
    "negative": lambda a: -a,
    "divide": lambda a, b: a / b,
    "exp": _exp,
    "rough_exp": _rough_exp,
    "rough_sqrt": lambda x: call("sqrt", x.to(F32)).to(F64),
    "rough_sin": partial(_rough_wave, 1),
    "rough_cos": partial(_rough_wave, 0),
    "log": partial(call, "log"),
    "sqrt": partial(call, "sqrt"),
    "sin": partial(_wave, 1),
    "cos": partial(_wave, 0),
    "absolute": partial(call, "fabs"),
    "power": partial(call, "pow"),
    "less": lambda a, b: where(a < b, a.constant(1.0), 0.0),
    "where": lambda condition, a, b: where(condition.differs(0.0), a, b),
    "cubic_noise": _cubic_noise,
    "damped_noise": lambda *operands: _damped_noise(*matched(*operands)),
}


def evaluate(
    program: Program,
    constants: Sequence[Value],
    columns: Sequence[Value] = (),
    shared: Mapping[int, Value] | None = None,
    **inputs: Sequence[Value],
) -> list[Value]:
    """Write the program out, but for the results that `shared_part` has already given."""
    results = _write(program, constants, columns, inputs, shared or {}, _needed(program))
    return [results[i].spread() for i in program.outputs]


def shared_part(
    program: Program, constants: Sequence[Value], **inputs: Sequence[Value]
) -> dict[int, Value]:
    """The results that are the same for all modes, for several loops over modes to use."""
    return _write(program, constants, (), inputs, {}, _needed(program))


def _needed(program: Program) -> list[int]:
    """The instructions that lead to the outputs, in order."""
    needed = set(program.outputs)
    for index in reversed(range(len(program.instructions))):
        operation, operands = program.instructions[index]
        if index in needed and operation not in ("constant", "column"):
            needed.update(operands)
    return sorted(needed)


def _write(
    program: Program,
    constants: Sequence[Value],
    columns: Sequence[Value],
    inputs: Mapping[str, Sequence[Value]],
    known: Mapping[int, Value],
    needed: Iterable[int],
) -> dict[int, Value]:
    """Every result that follows from what is given, by the index of its instruction."""
    named = {f"{name}{i}": x for name, values in inputs.items() for i, x in enumerate(values)}
    tables = {"constant": constants, "column": columns}
    results = dict(known)
    for index in needed:
        operation, operands = program.instructions[index]
        if index in results:
            continue
        if operation in named:
            results[index] = named[operation]
        elif operation in tables:
            if tables[operation]:
                results[index] = tables[operation][operands[0]]
        elif operands and all(i in results for i in operands):
            results[index] = _OPERATIONS[operation](*(results[i] for i in operands))
    return results
