"""Elementary functions as vector code."""

import math
from collections.abc import Sequence

from rbmsweep._kernels.values import (
    F32,
    F64,
    I32,
    I64,
    Operand,
    Value,
    Variables,
    call,
    call_library,
    in_any_lane,
    larger,
    matched,
    multiply_add,
    smaller,
    where,
)

# Adding this rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2**52
# Up to here, two parts of π reduce an angle well.
_LARGEST_REDUCED_ANGLE = 1e14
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


def exp_in_range(x: Value) -> Value:
    """For the time stepper, to which exp(−600) is as good as 0 and exp(709) as bad as inf."""
    n, r = _reduced(smaller(larger(x, -600.0), 709.0), _LN2_PARTS)
    power_of_two = ((n + 1023) << 52).bits_as(F64)
    return polynomial(r, [1 / math.factorial(i) for i in range(12)]) * power_of_two


def wave_in_range(first_power: int, x: Value) -> Value:
    """cos for 0, sin for 1."""
    n, r = _reduced(x, _PI_PARTS)
    taylor = [(-1) ** (i // 2) / math.factorial(i) for i in range(first_power, 19, 2)]
    value = polynomial(r * r, taylor) * r if first_power else polynomial(r * r, taylor)
    return (value.bits_as(I64) ^ (n << 63)).bits_as(F64)


def rough_exp(x: Value) -> Value:
    """exp(x) − 1 has float32's precision, and so do sin(x) and cos(x) − 1 in `rough_wave`."""
    n, r = _reduced(smaller(larger(x, -600.0), 709.0), _LN2_PARTS[:1])
    power_of_two = ((n + 1023) << 52).bits_as(F64)
    r = r.to(F32)
    excess = polynomial(r, [1 / math.factorial(i) for i in range(1, 8)]) * r
    return multiply_add(excess.to(F64), power_of_two, power_of_two)


def rough_wave(first_power: int, x: Value) -> Value:
    n, r = _reduced(x, _PI_PARTS[:1])
    r = r.to(F32)
    taylor = [(-1) ** (i // 2) / math.factorial(i) for i in range(2 - first_power, 13, 2)]
    value = (polynomial(r * r, taylor) * (r if first_power else r * r)).to(F64)
    return ((value if first_power else value + 1.0).bits_as(I64) ^ (n << 63)).bits_as(F64)


def damped_noise(z: Value, factor: Value, normal: Value) -> Value:
    # The normal has float32's precision, so the division and the root need no more.
    short_z = z.to(F32)
    variance = multiply_add(factor, factor, -1.0).to(F32) / (short_z + short_z)
    size = call("sqrt", where(call("fabs", short_z) < 1e-7, 1.0, variance))
    return (size * normal.to(F32)).to(F64)


def cubic_noise(x: Value, normal: Value, *packed: Value) -> Value:
    coefficients = [
        word if word.element == F32 else (word.bits_as(I64) >> 32).to(I32).bits_as(F32)
        for word in packed
    ]
    return (polynomial(x.to(F32), coefficients) * normal.to(F32)).to(F64)


def exp(x: Value, doublings: int = 0) -> Value:
    """exp(x)·2^doublings over the whole range. Within its own, `exp_in_range` has the same bits."""
    # Arithmetic that underflows is slow, so these lanes do none.
    is_zero = x < -746.0
    n, r = _reduced(where(is_zero, 0.0, smaller(x, 712.0)), _LN2_PARTS)
    # Two powers of two reach both inf and the subnormal numbers.
    exponents = (n + (2 * 1023 + doublings)) & 0xFFF
    first = exponents >> 1
    value = polynomial(r, [1 / math.factorial(i) for i in range(12)])
    for exponent in first, exponents - first:
        value = value * (exponent << 52).bits_as(F64)
    return where(is_zero, 0.0, value)


def expm1(x: Value) -> Value:
    n, r = _reduced(smaller(larger(x, -40.0), 40.0), _LN2_PARTS)
    power_of_two = ((n + 1023) << 52).bits_as(F64)
    excess = polynomial(r, [1 / math.factorial(i) for i in range(1, 14)]) * r
    return where(x > 40.0, exp(x), multiply_add(excess, power_of_two, power_of_two - 1.0))


def sinh(x: Value) -> Value:
    size = call("fabs", x)
    excess = expm1(smaller(size, 40.0))
    moderate = (excess + excess / (excess + 1.0)) * 0.5
    return call("copysign", where(size > 40.0, exp(size, doublings=-1), moderate), x)


def cosh(x: Value) -> Value:
    half = exp(call("fabs", x), doublings=-1)
    return half + half.constant(0.25) / half


def tanh(x: Value) -> Value:
    excess = expm1(smaller(call("fabs", x) * 2.0, 40.0))
    return call("copysign", excess / (excess + 2.0), x)


def wave(first_power: int, x: Value) -> Value:
    """`wave_in_range`, with the C library for huge angles."""
    usual = wave_in_range(first_power, x)
    result = Variables([usual])
    is_huge = call("fabs", x) > _LARGEST_REDUCED_ANGLE
    with x.builder.if_then(in_any_lane(is_huge).raw, likely=False):
        result.set([where(is_huge, call_library("sin" if first_power else "cos", x), usual)])
    return result.get()[0]


def logaddexp(a: Value, b: Value) -> Value:
    gap = where(a.equals(b), 0.0, call("fabs", a - b))
    return larger(a, b) + call_library("log1p", exp(-gap))


def heaviside(x: Value, at_zero: Value) -> Value:
    step = where(x > 0.0, x.constant(1.0), where(x < 0.0, 0.0, x))
    return where(x.equals(0.0), at_zero, step)


def remainder(a: Value, b: Value) -> Value:
    """It has the sign of b."""
    rest = call_library("fmod", a, b)
    return call("copysign", where(_have_opposite_signs(rest, b), rest + b, rest), b)


def floor_divide(a: Value, b: Value) -> Value:
    """The quotient that goes with `remainder`, which floor(a/b) is not always."""
    rest = call_library("fmod", a, b)
    quotient = (a - rest) / b
    quotient = where(_have_opposite_signs(rest, b), quotient - 1.0, quotient)
    below = call("floor", quotient)
    nearest = where(quotient - below > 0.5, below + 1.0, below)
    return where(b.equals(0.0), a / b, call("copysign", nearest, a / b))


def _have_opposite_signs(first: Value, second: Value) -> Value:
    a, b = matched(first, second)
    return ((a < 0.0) & (b > 0.0)) | ((a > 0.0) & (b < 0.0))
