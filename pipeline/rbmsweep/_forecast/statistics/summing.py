"""The loops that add samples to a level's sums. Importing this compiles or loads them.

A cheap level takes a few nanoseconds for each value that it saves, and NumPy's passes over those
values would cost as much again. `fine` and `coarse` are (cell, member).

Member m is added to partial sum m mod 32, and those are then added in order. The compiler can use
vectors of any width for that without reordering anything, so every CPU gives the same bits.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from rbmsweep._kernels.cache import compiled

_ROW = numba.float64[::1]
_TABLE = numba.float64[:, ::1]
_COUNTS = numba.int64[:, ::1]
_PARTS = 32
_BITS_OF_ONE = 0x3FF0000000000000


def _compiled(*argument_types: Any) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        description = function.__name__ + Path(__file__).read_bytes().hex()
        body = numba.njit(inline="always")(function)
        return compiled(description, body, numba.void(*argument_types))

    return decorate


@numba.njit(inline="always")
def _collect(partial: Any, count: int, totals: Any) -> None:
    """Add up the parts of each of `count` sums, and clear them for the next cell."""
    for index in range(count):
        total = 0.0
        for part in range(_PARTS):
            total += partial[index * _PARTS + part]
            partial[index * _PARTS + part] = 0.0
        totals[index] = total


@_compiled(_TABLE, _ROW, _ROW, _TABLE)
def sum_powers(fine: Any, origins: Any, inverses: Any, out: Any) -> None:
    """Σ zⁿ for n = 1…8, in each row of `out`."""
    partial = np.zeros(8 * _PARTS)
    members = fine.shape[1]
    for cell in range(len(fine)):
        origin = origins[cell]
        inverse = inverses[cell]
        for first in range(0, members, _PARTS):
            for part in range(min(_PARTS, members - first)):
                # An unsigned index spares the test for a negative one, which would stop vectors.
                z = (fine[cell, np.uint64(first + part)] - origin) * inverse
                z2 = z * z
                z3 = z * z2
                z4 = z2 * z2
                partial[0 * _PARTS + part] += z
                partial[1 * _PARTS + part] += z2
                partial[2 * _PARTS + part] += z3
                partial[3 * _PARTS + part] += z4
                partial[4 * _PARTS + part] += z * z4
                partial[5 * _PARTS + part] += z2 * z4
                partial[6 * _PARTS + part] += z3 * z4
                partial[7 * _PARTS + part] += z4 * z4
        _collect(partial, 8, out[cell])


@_compiled(_TABLE, _TABLE, _ROW, _ROW, _TABLE)
def sum_differences(fine: Any, coarse: Any, origins: Any, inverses: Any, out: Any) -> None:
    """The sums of dn = xⁿ − yⁿ for n = 1…4, and then of their ten products."""
    partial = np.zeros(14 * _PARTS)
    members = fine.shape[1]
    for cell in range(len(fine)):
        origin = origins[cell]
        inverse = inverses[cell]
        for first in range(0, members, _PARTS):
            for part in range(min(_PARTS, members - first)):
                member = np.uint64(first + part)
                x = (fine[cell, member] - origin) * inverse
                y = (coarse[cell, member] - origin) * inverse
                # Factored, so that sides which nearly agree lose no digits.
                d1 = x - y
                d2 = d1 * (x + y)
                d3 = d2 * x + d1 * y * y
                d4 = d2 * (x * x + y * y)
                partial[0 * _PARTS + part] += d1
                partial[1 * _PARTS + part] += d2
                partial[2 * _PARTS + part] += d3
                partial[3 * _PARTS + part] += d4
                partial[4 * _PARTS + part] += d1 * d1
                partial[5 * _PARTS + part] += d1 * d2
                partial[6 * _PARTS + part] += d1 * d3
                partial[7 * _PARTS + part] += d1 * d4
                partial[8 * _PARTS + part] += d2 * d2
                partial[9 * _PARTS + part] += d2 * d3
                partial[10 * _PARTS + part] += d2 * d4
                partial[11 * _PARTS + part] += d3 * d3
                partial[12 * _PARTS + part] += d3 * d4
                partial[13 * _PARTS + part] += d4 * d4
        _collect(partial, 14, out[cell])


@numba.njit(inline="always")
def _bin_of(z: float, shift: int, half: int) -> int:
    """The bits of a float rise with its logarithm, so they give the bin. NaN goes to an end."""
    bits = np.float64(1 + abs(z)).view(np.int64)
    step = max(min(int(bits - _BITS_OF_ONE) >> shift, half - 1), 0)
    return half + step if z >= 0 else half - 1 - step


@_compiled(_TABLE, _TABLE, _ROW, _ROW, numba.int64, _COUNTS, _COUNTS)
def count_in_bins(
    fine: Any, coarse: Any, origins: Any, inverses: Any, shift: int, net: Any, apart: Any
) -> None:
    """`coarse` is read only if `apart` has bins."""
    half = net.shape[1] // 2
    for cell in range(len(fine)):
        origin = origins[cell]
        inverse = inverses[cell]
        for member in range(fine.shape[1]):
            own = _bin_of((fine[cell, member] - origin) * inverse, shift, half)
            net[cell, own] += 1
            if apart.shape[1]:
                other = _bin_of((coarse[cell, member] - origin) * inverse, shift, half)
                net[cell, other] -= 1
                apart[cell, min(own, other)] += 1
                apart[cell, max(own, other)] -= 1
