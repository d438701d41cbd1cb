"""Which formulas may have stored runs with wrong numbers, and so need an identity of their own.

Release 007d3e7 clamped the argument of exp, lost NaN in comparisons, and reduced huge angles
wrongly. A formula that cannot show any of this has the bits and the identity that it had there.
"""

from collections.abc import Sequence

import numpy as np

from rbmsweep._equations.algebra import Atom, Sum, atoms_of
from rbmsweep._equations.domains import may_be_nan

# In an identity, the comparisons that differ only in what they make of NaN are one.
SPELLINGS = dict.fromkeys(
    ("less_or_first_nan", "less_or_second_nan", "less_or_either_nan", "less_if_defined"), "less"
)
_ARGUMENTS_THAT_LOST_NAN = {
    "less_or_first_nan": (0,),
    "less_or_second_nan": (1,),
    "less_or_either_nan": (0, 1),
    "less_if_defined": (0, 1),
}
_HUGE_FREQUENCY = 1e9
_HUGE_FACTOR = 1e100
_STIFF_RATE = 100


def is_corrected(formulas: Sequence[Sum]) -> bool:
    return any(map(_magnifies_exp, formulas)) or any(map(_is_corrected, atoms_of(formulas)))


def may_offset_stiffness(growth: Sum) -> bool:
    """Whether a state of ordinary size cancels a large constant, whose own exp was taken as 0."""
    size = np.abs(growth.constant)
    offsets = (np.abs(coefficient) for coefficient in growth.terms.values())
    return any(np.any((size >= _STIFF_RATE) & (offset >= size / 10)) for offset in offsets)


def _is_corrected(atom: Atom) -> bool:
    if atom.name in _ARGUMENTS_THAT_LOST_NAN:
        return any(may_be_nan(atom.arguments[i]) for i in _ARGUMENTS_THAT_LOST_NAN[atom.name])
    if atom.name in ("sin", "cos") and _largest(atom.arguments[0]) > _HUGE_FREQUENCY:
        return True
    if atom.name == "where":
        condition = atom.arguments[0]
        return _passes_nan_on(condition) or _has_exp(condition)
    return _shows_ends_of_exp(atom)


def _passes_nan_on(condition: Sum) -> bool:
    """Whether it is a number that may be NaN, and not a comparison of one."""
    for atom in condition.terms:
        if atom.name == "multiply":
            if any(map(_passes_nan_on, atom.arguments)):
                return True
        elif not atom.name.startswith("less") and may_be_nan(Sum(0.0, {atom: 1.0})):
            return True
    return False


def _shows_ends_of_exp(atom: Atom) -> bool:
    """As a term, or in 1/(1 + exp(x)), an exp beyond its clamp is negligible or diverges."""
    with_exp = [argument for argument in atom.arguments if _has_exp(argument)]
    if not with_exp:
        return False
    if any(map(_magnifies_exp, with_exp)):
        return True
    if atom.name == "multiply":
        return len(with_exp) > 1
    if atom.name == "divide":
        return not np.all(with_exp[0].constant)
    return True


def _magnifies_exp(expression: Sum) -> bool:
    sizes = (np.max(np.abs(coefficient)) for coefficient in expression.terms.values())
    is_extreme = any(not 1 / _HUGE_FACTOR < size < _HUGE_FACTOR for size in sizes)
    return is_extreme and _has_exp(expression)


def _has_exp(expression: Sum) -> bool:
    return "exp" in expression.operations


def _largest(expression: Sum) -> float:
    return max(float(np.max(np.abs(coefficient))) for coefficient in expression.coefficients)
