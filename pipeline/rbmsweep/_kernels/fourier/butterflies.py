"""Complex arithmetic, and transforms that are short enough to write out in full."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rbmsweep._kernels.fourier.plan import PRIMES, roots
from rbmsweep._kernels.values import Value, multiply_add


@dataclass(frozen=True)
class Real:
    """A value times a constant, or zero if there is no value.

    The constant waits for the next sum, where a sign or a fused multiplication costs nothing.
    """

    value: Value | None = None
    scale: float = 1.0

    def __mul__(self, factor: float) -> "Real":
        return Real(self.value, self.scale * factor) if factor else Real()

    def __neg__(self) -> "Real":
        return self * -1.0

    def __sub__(self, other: "Real") -> "Real":
        return self + -other

    def __add__(self, other: "Real") -> "Real":
        if self.value is None:
            return other
        if other.value is None:
            return self
        if other._precedence() > self._precedence():
            return other + self
        ratio = other.scale / self.scale
        if ratio == 1:
            return Real(self.value + other.value, self.scale)
        if ratio == -1:
            return Real(self.value - other.value, self.scale)
        return Real(multiply_add(other.value, ratio, self.value), self.scale)

    def _precedence(self) -> tuple[bool, float, float]:
        """A sum keeps the scale of one term: 1 if it can, and otherwise the larger."""
        return abs(self.scale) == 1, abs(self.scale), self.scale

    def written(self) -> Value | None:
        if self.value is None or self.scale == 1:
            return self.value
        return -self.value if self.scale == -1 else self.value * self.scale

    def times(self, factor: Value, plus: "Real | None" = None) -> "Real":
        value = self.written()
        if value is None:
            return plus or Real()
        term = plus.written() if plus else None
        return Real(value * factor if term is None else multiply_add(value, factor, term))


@dataclass(frozen=True)
class Complex:
    re: Real = Real()
    im: Real = Real()

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.re - other.re, self.im - other.im)

    def __mul__(self, factor: complex) -> "Complex":
        re = self.re * factor.real - self.im * factor.imag
        im = self.re * factor.imag + self.im * factor.real
        return Complex(re, im)

    def conjugate(self) -> "Complex":
        return Complex(self.re, -self.im)

    def times(self, re: Value, im: Value) -> "Complex":
        """The product with a number that is known only when the code runs."""
        return Complex(
            self.re.times(re, plus=-self.im.times(im)),
            self.im.times(re, plus=self.re.times(im)),
        )


def root(power: int, order: int) -> complex:
    return complex(roots(power, order))


def butterfly(signal: Sequence[Complex]) -> list[Complex]:
    """The forward transform."""
    length = len(signal)
    if length == 1:
        return list(signal)
    if length == 2:
        return [signal[0] + signal[1], signal[0] - signal[1]]
    if length in PRIMES:
        return _of_odd_prime(signal)
    count = next(prime for prime in reversed(PRIMES) if length % prime == 0)
    if math.gcd(count, length // count) == 1:
        return _of_coprime_factors(signal, count)
    return _of_any_factors(signal, count)


def _of_odd_prime(signal: Sequence[Complex]) -> list[Complex]:
    """Terms j and −j share a cosine and a sine, and so do results k and −k."""
    length = len(signal)
    half = range(1, length // 2 + 1)
    sums = {j: signal[j] + signal[-j] for j in half}
    differences = {j: signal[j] - signal[-j] for j in half}
    spectrum = [sum(sums.values(), signal[0])] * length
    for k in half:
        even = sum((sums[j] * root(j * k, length).real for j in half), signal[0])
        odd = sum((differences[j] * root(j * k, length).imag for j in half), Complex())
        spectrum[k] = even + odd * 1j
        spectrum[-k] = even - odd * 1j
    return spectrum


def _of_any_factors(signal: Sequence[Complex], count: int) -> list[Complex]:
    """Cooley and Tukey's step, from `count` shorter transforms."""
    length = len(signal)
    span = length // count
    parts = [butterfly(signal[first::count]) for first in range(count)]
    spectrum = [Complex()] * length
    for k in range(span):
        spectrum[k::span] = butterfly([parts[j][k] * root(j * k, length) for j in range(count)])
    return spectrum


def _of_coprime_factors(signal: Sequence[Complex], count: int) -> list[Complex]:
    """Good and Thomas's step, whose order of terms needs no twiddles."""
    length = len(signal)
    span = length // count
    parts = [
        butterfly([signal[(j * span + i * count) % length] for i in range(span)])
        for j in range(count)
    ]
    joined = [butterfly([part[k] for part in parts]) for k in range(span)]
    return [joined[k % span][k % count] for k in range(length)]
