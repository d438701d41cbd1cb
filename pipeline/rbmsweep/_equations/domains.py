"""Where an expression may be undefined, as far as can be told without knowing the state."""

import math
from collections.abc import Iterable, Iterator
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from rbmsweep._equations.algebra import COMPARISONS, Atom, Sum, atoms_of
from rbmsweep._equations.curves import Interpolation

Interval: TypeAlias = tuple[float, float]

_ANY = -math.inf, math.inf
_NOT_NEGATIVE = 0.0, math.inf
# Outside its domain, the first argument of each of these gives NaN.
DOMAINS: dict[str, Interval] = {
    **dict.fromkeys(("sqrt", "power", "log", "log2", "log10"), _NOT_NEGATIVE),
    **dict.fromkeys(("arcsin", "arccos", "arctanh"), (-1.0, 1.0)),
    "log1p": (-1.0, math.inf),
    "arccosh": (1.0, math.inf),
}
_RANGES: dict[str, Interval] = {
    **dict.fromkeys(("t0", "absolute", "sqrt", "exp", "exp2", "cosh", "hypot"), _NOT_NEGATIVE),
    **dict.fromkeys(("sin", "cos", "tanh"), (-1.0, 1.0)),
    **dict.fromkeys(COMPARISONS, (0.0, 1.0)),
}
_known_ranges: WeakKeyDictionary[Sum, Interval] = WeakKeyDictionary()


def unguarded(expressions: Iterable[Sum]) -> Iterator[Atom]:
    """The roots, logarithms and the like whose argument may leave their domain."""
    return filter(_may_leave_domain, atoms_of(expressions))


def may_be_nan(expression: Sum) -> bool:
    """For a finite state, and if nothing overflows."""
    atoms = atoms_of([expression])
    return any(_may_leave_domain(atom) or _may_divide_by_zero(atom) for atom in atoms)


def _may_leave_domain(atom: Atom) -> bool:
    if atom.name not in DOMAINS:
        return False
    if atom.name == "power":
        exponent = atom.arguments[1]
        if not exponent.terms and not np.any(exponent.constant % 1):
            return False
    low, high = _range(atom.arguments[0])
    lowest, highest = DOMAINS[atom.name]
    return not lowest <= low <= high <= highest


def _may_divide_by_zero(atom: Atom) -> bool:
    if atom.name not in ("divide", "remainder", "fmod", "floor_divide"):
        return False
    low, high = _range(atom.arguments[1])
    return not (low > 0 or high < 0)


def _range(expression: Sum) -> Interval:
    """Bounds on its value, for all modes and states."""
    if expression not in _known_ranges:
        low, high = _extremes(expression.constant)
        for atom, coefficient in expression.terms.items():
            least, most = _product(_extremes(coefficient), _atom_range(atom))
            low += least
            high += most
        _known_ranges[expression] = low, high
    return _known_ranges[expression]


def _atom_range(atom: Atom) -> Interval:
    if isinstance(atom, Interpolation):
        return atom.curve.extremes
    ranges = [_range(argument) for argument in atom.arguments]
    if atom.name == "multiply":
        left, right = atom.arguments
        low, high = _product(*ranges)
        return (max(low, 0.0) if _are_equal(left, right) else low), high
    if atom.name == "where":
        lows, highs = zip(*ranges[1:], strict=True)
        tests = [test.name for test in atom.arguments[0].terms]
        is_maximum = tests == ["less_or_second_nan"]
        is_minimum = tests == ["less_or_first_nan"]
        return max(lows) if is_maximum else min(lows), min(highs) if is_minimum else max(highs)
    if atom.name in ("power", "divide") and all(low >= 0 for low, _ in ranges):
        return _NOT_NEGATIVE
    return _RANGES.get(atom.name, _ANY)


def _are_equal(a: Sum, b: Sum) -> bool:
    if list(a.terms) != list(b.terms):
        return False
    return all(map(np.array_equal, a.coefficients, b.coefficients))


def _extremes(numbers: object) -> Interval:
    array = np.asarray(numbers)
    return float(array.min()), float(array.max())


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)
