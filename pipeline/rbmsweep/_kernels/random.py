"""Blackman and Vigna's xoshiro128++, one generator a lane, and normals by Box and Muller."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rbmsweep._kernels.elementary import polynomial
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.values import F32, I32, I64, Value, Variables, call, loop, when

# Least-squares fits, each good to float32's precision: −2·log(1 + f)/f for 1 + f between √½
# and √2; sin(πx/2)/x and cos(πx/2), in powers of x², for |x| ≤ 1.
_LOG = (
    *(-1.99999994, 1.0000075, -0.66669212, 0.499378139),
    *(-0.398266958, 0.345564121, -0.322524958, 0.197907015),
)
_SIN = (1.57079632, -0.64596376, 0.0796899183, -0.00467414384, 0.000151671704)
_COS = (0.999999953, -1.2336982, 0.253650674, -0.0208105152, 0.000858134467)
_ROOT_HALF_BITS = 0x3F3504F3
_MINUS_2_LN2 = -1.3862943611198906


class Generator:
    def __init__(self, state: Variables) -> None:
        self._state = state

    def word(self) -> Value:
        a, b, c, d = self._state.get()
        result = call("fshl", a + d, a + d, 7) + a
        c = c ^ a
        d = d ^ b
        self._state.set([a ^ d, b ^ c, c ^ (b << 9), call("fshl", d, d, 11)])
        return result

    def below(self, limit: Value) -> Value:
        """A uniform integer, but for a bias of limit/2³²."""
        return ((self.word().to(I64) * limit.to(I64)) >> 32).to(I32)


@contextmanager
def generator(state: Pointer) -> Iterator[Generator]:
    """Keeps the state in registers while it is in use."""
    words = Variables(state.rows(4))
    yield Generator(words)
    state.store(words.get())


def skip(state: Pointer, words: Value) -> None:
    with when(words > 0), generator(state) as stream:
        for _ in loop(0, words):
            stream.word()


def fill_normals(state: Pointer, out: Pointer, rows: Value) -> None:
    """Rows come in pairs, so `out` needs room for an even number.

    Two short loops keep more pairs in flight than one long one.
    """
    with generator(state) as stream:
        for row in loop(0, rows, 2):
            out.at_row(row).store([_squared_radius(stream.word()), stream.word().bits_as(F32)])
    for row in loop(0, rows, 2):
        squared_radius, word = out.at_row(row).rows(2)
        out.at_row(row).store(_on_circle(call("sqrt", squared_radius), word.bits_as(I32)))


def _squared_radius(word: Value) -> Value:
    """−2·log of a uniform number of 31 bits. The radius therefore ends at 6.56."""
    bits = ((word >> 1) | 1).to(F32).bits_as(I32) - _ROOT_HALF_BITS
    exponent = ((bits >> 23) - 31).to(F32)
    f = ((bits & 0x7FFFFF) + _ROOT_HALF_BITS).bits_as(F32) - 1.0
    return call("fmuladd", f, polynomial(f, _LOG), exponent * _MINUS_2_LN2)


def _on_circle(radius: Value, word: Value) -> list[Value]:
    """The last bit picks a half of the circle, and the word as a signed number the angle."""
    signed = (radius.bits_as(I32) | (word << 31)).bits_as(F32)
    x = word.to(F32) * 2.0**-31
    return [signed * polynomial(x * x, _COS), signed * x * polynomial(x * x, _SIN)]


def write_draws(args: Any) -> None:
    """The kernel for `Draws`."""
    for tile in loop(0, args.tiles):
        out = args.out.at_row(tile * args.rows)
        for _ in loop(0, args.repeats):
            fill_normals(args.states.at_row(tile * 4), out, args.rows)
