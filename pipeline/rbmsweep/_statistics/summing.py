"""The loops that add samples to a level's sums. Importing this compiles or loads them.

A cheap level takes a few nanoseconds for each value that it saves, and NumPy's passes over those
values would cost as much again. `fine` and `coarse` are (cell, member).
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_ROW, _TABLE, _COUNTS = "f8[::1]", "f8[:, ::1]", "i8[:, ::1]"
_BITS_OF_ONE = 0x3FF0000000000000


def _compiled(signature: str, may_reorder: bool = False) -> Callable[[Any], Any]:
    """Reordering lets a sum use vectors, and the compiler does it alike in every process.

    numba's own cache is safe here: each function has one signature, and calls only this file.
    """
    options: Any = {"nogil": True, "fastmath": {"reassoc", "contract"} if may_reorder else False}

    def decorate(function: Any) -> Any:
        # There may be nowhere to write, or an entry may be damaged.
        with contextlib.suppress(Exception):
            return numba.njit(signature, cache=True, **options)(function)
        return numba.njit(signature, **options)(function)

    return decorate


@_compiled("f8(f8, f8, f8)")
def _framed(x: float, origin: float, inverse: float) -> float:
    """Apart, so that no reordering can take the origin away after scaling."""
    return (x - origin) * inverse


@_compiled(f"void({_TABLE}, {_ROW}, {_ROW}, {_TABLE})", may_reorder=True)
def sum_powers(fine: Any, origins: Any, inverses: Any, out: Any) -> None:
    """Σ zⁿ for n = 1…8, in each row of `out`."""
    for cell in range(len(fine)):
        origin, inverse = origins[cell], inverses[cell]
        s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = 0.0
        for member in range(fine.shape[1]):
            a = _framed(fine[cell, member], origin, inverse)
            b = a * a
            c, d = a * b, b * b
            s1, s2, s3, s4 = s1 + a, s2 + b, s3 + c, s4 + d
            s5, s6, s7, s8 = s5 + a * d, s6 + b * d, s7 + c * d, s8 + d * d
        for index, total in enumerate((s1, s2, s3, s4, s5, s6, s7, s8)):
            out[cell, index] = total


@_compiled(f"void({_TABLE}, {_TABLE}, {_ROW}, {_ROW}, {_TABLE})", may_reorder=True)
def sum_differences(fine: Any, coarse: Any, origins: Any, inverses: Any, out: Any) -> None:
    """The sums of the four differences of powers, and then of their ten products."""
    for cell in range(len(fine)):
        origin, inverse = origins[cell], inverses[cell]
        sa = sb = sc = sd = aa = ab = ac = ad = bb = bc = bd = cc = cd = dd = 0.0
        for member in range(fine.shape[1]):
            x = _framed(fine[cell, member], origin, inverse)
            y = _framed(coarse[cell, member], origin, inverse)
            a = x - y
            b = a * (x + y)
            c, d = b * x + a * y * y, b * (x * x + y * y)
            sa, sb, sc, sd = sa + a, sb + b, sc + c, sd + d
            aa, ab, ac, ad, bb = aa + a * a, ab + a * b, ac + a * c, ad + a * d, bb + b * b
            bc, bd, cc, cd, dd = bc + b * c, bd + b * d, cc + c * c, cd + c * d, dd + d * d
        for index, total in enumerate((sa, sb, sc, sd, aa, ab, ac, ad, bb, bc, bd, cc, cd, dd)):
            out[cell, index] = total


@_compiled("i8(f8, i8, i8)")
def _bin_of(z: float, shift: int, half: int) -> int:
    """The bits of a float rise with its logarithm, so they give the bin. NaN goes to an end."""
    bits = np.float64(1 + abs(z)).view(np.int64)
    step = max(min(int(bits - _BITS_OF_ONE) >> shift, half - 1), 0)
    return half + step if z >= 0 else half - 1 - step


@_compiled(f"void({_TABLE}, {_TABLE}, {_ROW}, {_ROW}, i8, {_COUNTS}, {_COUNTS})")
def count_in_bins(
    fine: Any, coarse: Any, origins: Any, inverses: Any, shift: int, net: Any, apart: Any
) -> None:
    """`coarse` is read only if `apart` has bins."""
    half = net.shape[1] // 2
    for cell in range(len(fine)):
        origin, inverse = origins[cell], inverses[cell]
        for member in range(fine.shape[1]):
            own = _bin_of(_framed(fine[cell, member], origin, inverse), shift, half)
            net[cell, own] += 1
            if apart.shape[1]:
                other = _bin_of(_framed(coarse[cell, member], origin, inverse), shift, half)
                net[cell, other] -= 1
                apart[cell, min(own, other)] += 1
                apart[cell, max(own, other)] -= 1
