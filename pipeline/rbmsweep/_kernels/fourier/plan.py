"""The passes of a Fourier transform, and the table and scratch that they need."""

import functools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A length with a larger prime factor becomes a convolution, by Bluestein's method.
PRIMES = (2, 3, 5, 7, 11, 13)
# The rough time of a pass of each radix. Above 4 a butterfly and its twiddles overflow the sixteen
# registers of AVX2, so that fewer passes are no gain. The first pass has no twiddles.
FIRST_COSTS = {2: 10, 3: 10, 4: 10, 5: 10, 6: 10, 7: 11, 8: 11, 9: 15, 11: 20, 12: 19, 13: 20}
LATER_COSTS = {2: 10, 3: 10, 4: 10, 5: 13, 6: 15, 7: 18, 11: 30, 13: 30}
REAL_RADICES = (4, 6, 2)  # the first that divides the length is taken


@dataclass(frozen=True)
class Transform:
    """An unnormalised transform along the middle axis of an (outer, axis, inner) array."""

    kind: Literal["fft", "ifft", "rfft", "irfft"]
    outer: int
    length: int  # of the full signal; the complex side of a real one has length // 2 + 1 entries
    inner: int

    def __post_init__(self) -> None:
        if self.kind not in ("fft", "ifft", "rfft", "irfft"):
            raise ValueError(f"{self.kind!r} is not fft, ifft, rfft or irfft")
        if min(self.outer, self.length, self.inner) < 1:
            raise ValueError(f"the sizes of {self} must be at least 1")

    @property
    def is_real(self) -> bool:
        return self.kind in ("rfft", "irfft")


@dataclass(frozen=True)
class Pass:
    """Joins each `radix` transforms of length `span` into one."""

    radix: int
    span: int
    start: int  # in the table, of its twiddles: (span, radix − 1, part)


@dataclass(frozen=True)
class Plan:
    """How one line is transformed.

    A real signal of even length is read as a complex one of half the length, and `real_pass`
    takes the place of the last pass. Only half of its span has twiddles.
    """

    length: int  # of the complex signal
    padded: int  # the length that the passes work on: more than `length` for a convolution
    passes: tuple[Pass, ...]
    real_pass: Pass | None
    convolution_start: int  # in the table, of the chirp and the filter: (2, padded, part)

    @property
    def is_convolution(self) -> bool:
        return self.padded > self.length


def plan_of(transform: Transform) -> Plan:
    is_halved = transform.is_real and transform.length % 2 == 0
    length = transform.length // 2 if is_halved else transform.length
    padded = length if _has_small_factors(length) else _padded_length(length)
    real_radix = 2
    if is_halved and padded == length:
        real_radix = next(radix for radix in REAL_RADICES if transform.length % radix == 0)

    _, (first, *later) = _cheapest_radices(padded // (real_radix // 2))
    passes = [Pass(first, 1, 0)]
    span = first
    start = 0
    for radix in later:
        passes.append(Pass(radix, span, start))
        start += 2 * span * (radix - 1)
        span *= radix

    real_pass = None
    if is_halved:
        real_pass = Pass(real_radix, transform.length // real_radix, start)
        start += 2 * (real_pass.span // 2 + 1) * (real_radix - 1)
    return Plan(length, padded, tuple(passes), real_pass, start)


def twiddles(transform: Transform) -> NDArray[np.float64]:
    """The table that the code reads, whatever `outer` and `inner` are. It may be empty."""
    plan = plan_of(transform)
    sections = [np.zeros(0, complex)]
    sections += [_pass_twiddles(step, step.span) for step in plan.passes[1:]]
    if plan.real_pass:
        # Taking two real signals out of a complex one doubles them.
        scale = 0.5 if transform.kind == "rfft" else 1.0
        sections.append(scale * _pass_twiddles(plan.real_pass, plan.real_pass.span // 2 + 1))
    if plan.is_convolution:
        sections += _chirp_and_filter(plan.length, plan.padded)
    return np.concatenate(sections).view(np.float64)


def scratch_rows(transform: Transform) -> int:
    """Room for one complex line, or for the two padded ones of a convolution."""
    plan = plan_of(transform)
    return 2 * plan.padded * (2 if plan.is_convolution else 1)


def roots(powers: ArrayLike, order: int) -> NDArray[np.complex128]:
    """exp(−2πi·power/order), with the symmetries of the circle kept to the last bit."""
    quarters, rest = np.divmod(4 * (np.asarray(powers) % order), order)
    cosine = np.sin(np.pi / 2 * ((order - rest) / order))
    sine = np.sin(np.pi / 2 * (rest / order))
    return (cosine - 1j * sine) * np.array([1, -1j, -1, 1j])[quarters]


def _pass_twiddles(step: Pass, count: int) -> NDArray[np.complex128]:
    powers = np.outer(np.arange(count), np.arange(1, step.radix))
    return roots(powers.ravel(), step.radix * step.span)


def _chirp_and_filter(length: int, padded: int) -> list[NDArray[np.complex128]]:
    index = np.arange(length)
    chirp = np.zeros(padded, complex)
    chirp[:length] = roots(index**2, 2 * length)
    response = np.conj(chirp)
    response[-index] = response[index]
    return [chirp, np.conj(np.fft.fft(response)) / padded]


def _has_small_factors(length: int) -> bool:
    for prime in PRIMES:
        while length % prime == 0:
            length //= prime
    return length == 1


def _padded_length(length: int) -> int:
    """A fast length at which a circular convolution does not wrap around."""
    least = 2 * length - 1
    return min(odd * 2 ** math.ceil(math.log2(least / odd)) for odd in (1, 3, 5))


@functools.cache
def _cheapest_radices(length: int, is_first: bool = True) -> tuple[int, tuple[int, ...]]:
    """Their cost, and the radices in the order of the passes."""
    if length == 1:
        return 0, (1,) if is_first else ()
    choices = []
    for radix, cost in (FIRST_COSTS if is_first else LATER_COSTS).items():
        if length % radix == 0:
            later_cost, later = _cheapest_radices(length // radix, is_first=False)
            choices.append((cost + later_cost, (radix, *later)))
    return min(choices)
