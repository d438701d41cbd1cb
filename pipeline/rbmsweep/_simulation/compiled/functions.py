"""Elementary functions as polynomials, and the translation of a program."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from rbmsweep._simulation.compiled.values import (
    F32,
    F64,
    I64,
    Value,
    call,
    larger,
    matched,
    multiply_add,
    smaller,
    where,
)
from rbmsweep._simulation.program import Program

# Adding this rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2**52
_LN2_PARTS = (math.log(2), 2.3190468138462996e-17)
_PI_PARTS = (math.pi, 1.2246467991473532e-16)


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Horner's rule on pairs of terms, which halves the chain that the CPU must wait for."""
    square = x * x
    pairs = [coefficients[i : i + 2] for i in range(0, len(coefficients), 2)]
    *terms, total = (multiply_add(x, c[1], c[0]) if c[1:] else x.constant(c[0]) for c in pairs)
    for term in reversed(terms):
        total = multiply_add(total, square, term)
    return total


def _reduced(x: Value, period: tuple[float, float]) -> tuple[Value, Value]:
    """n and r such that x = n·period + r."""
    shifted = multiply_add(x, 1 / period[0], _ROUNDER)
    n = shifted - _ROUNDER
    return shifted.bits_as(I64), multiply_add(n, -period[1], multiply_add(n, -period[0], x))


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


def _damped_noise(z: Value, factor: Value, normal: Value) -> Value:
    # The normal has float32's precision, so the division and the root need no more.
    short_z = z.to(F32)
    variance = multiply_add(factor, factor, -1.0).to(F32) / (short_z + short_z)
    return call("sqrt", where(call("fabs", short_z) < 1e-7, 1.0, variance)).to(F64) * normal


_OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": lambda a, b: a + b,
    "multiply": lambda a, b: a * b,
    "multiply_add": multiply_add,
    "negative": lambda a: -a,
    "divide": lambda a, b: a / b,
    "exp": _exp,
    "log": partial(call, "log"),
    "sqrt": partial(call, "sqrt"),
    "sin": partial(_wave, 1),
    "cos": partial(_wave, 0),
    "absolute": partial(call, "fabs"),
    "power": partial(call, "pow"),
    "less": lambda a, b: where(a < b, a.constant(1.0), 0.0),
    "where": lambda condition, a, b: where(condition.differs(0.0), a, b),
    "damped_noise": lambda *operands: _damped_noise(*matched(*operands)),
}


def evaluate(
    program: Program,
    constants: Sequence[Value],
    columns: Sequence[Value] = (),
    **inputs: Sequence[Value],
) -> list[Value]:
    """Write the program out. The compiler lifts whatever is the same for all modes."""
    named = {f"{name}{i}": x for name, values in inputs.items() for i, x in enumerate(values)}
    results: list[Value] = []
    for operation, operands in program.instructions:
        if operation in ("constant", "column"):
            results.append((constants if operation == "constant" else columns)[operands[0]])
        elif operands:
            results.append(_OPERATIONS[operation](*(results[i] for i in operands)))
        else:
            results.append(named[operation])
    return [results[i].spread() for i in program.outputs]
