"""Real expressions, kept as sums of terms with known coefficients.

A coefficient is a number, or an array over the modes. Whatever does not depend on the state is
therefore computed once, by NumPy, and the time stepper can tell the part of a growth rate that
depends on the mode from the part that depends on the member.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from scipy.special import exprel

Coefficient: TypeAlias = Any

# A product's coefficient stays inside its factors beyond this, or (u/1e30)**12 would be 0·inf.
_LARGEST_COMMON_FACTOR = 1e100

# Each gives 0 or 1, except that the last is NaN where an argument is.
COMPARISONS: dict[str, Callable[..., Any]] = {
    "equal": lambda a, b: np.equal(a, b) * 1.0,
    "less": lambda a, b: np.less(a, b) * 1.0,
    "less_or_first_nan": lambda a, b: (np.less(a, b) | np.isnan(a)) * 1.0,
    "less_or_second_nan": lambda a, b: (np.less(a, b) | np.isnan(b)) * 1.0,
    "less_or_either_nan": lambda a, b: 1.0 - np.greater_equal(a, b),
    "less_if_defined": lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, np.less(a, b)),
}
# The operations that are NumPy's ufuncs of the same names, on real numbers.
REAL_UFUNCS = (
    *("sqrt", "cbrt", "exp2", "expm1", "log", "log2", "log10", "log1p", "logaddexp"),
    *("sin", "cos", "arcsin", "arccos", "arctan", "arctan2", "hypot"),
    *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
    *("floor", "ceil", "trunc", "rint", "remainder", "fmod", "floor_divide"),
    *("fmax", "fmin", "copysign", "heaviside", "nextafter"),
)
_ROUNDINGS = "floor", "ceil", "trunc", "rint", "remainder", "fmod", "floor_divide"
# The operations whose value can change much when an argument changes by a rounding error.
JUMPS = (*COMPARISONS, *_ROUNDINGS, "heaviside", "copysign")
OPERATIONS: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    **{name: getattr(np, name) for name in (*REAL_UFUNCS, "divide", "exp", "absolute", "power")},
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
    "group": lambda a: a,
    # The time stepper's own, which are faster since they leave out the ends of the range. The rough
    # ones have float32's precision, where the method itself is far rougher.
    **{
        f"{precision}_{name}": getattr(np, name)
        for precision in ("step", "rough")
        for name in ("exp", "sqrt", "sin", "cos")
    },
    # The noise that a linear step with exponent z and factor exp(z) adds, per unit of σ√dt.
    "damped_noise": lambda z, factor, normal: np.sqrt(exprel(2 * z)) * normal,
}


@dataclass(frozen=True, eq=False)
class Atom:
    """An input (no arguments), a product, or one of OPERATIONS."""

    name: str
    arguments: tuple["Sum", ...] = ()

    @property
    def depends_on_mode(self) -> bool:
        return any(argument.depends_on_mode for argument in self.arguments)

    @property
    def inputs(self) -> frozenset[str]:
        if not self.arguments:
            return frozenset([self.name])
        return frozenset().union(*(argument.inputs for argument in self.arguments))


@dataclass(frozen=True, eq=False)
class Sum:
    constant: Coefficient = 0.0
    terms: dict[Atom, Coefficient] = field(default_factory=dict)

    @property
    def is_zero(self) -> bool:
        return not self.terms and _is_zero(self.constant)

    @property
    def varying(self) -> "Sum":
        """The part that depends on the state."""
        return Sum(0.0, self.terms)

    @property
    def depends_on_mode(self) -> bool:
        return any(map(np.ndim, self.coefficients)) or any(a.depends_on_mode for a in self.terms)

    @property
    def coefficients(self) -> tuple[Coefficient, ...]:
        return self.constant, *self.terms.values()

    @cached_property
    def operations(self) -> frozenset[str]:
        """The names of all its atoms, at any depth."""
        inner = (argument.operations for atom in self.terms for argument in atom.arguments)
        return frozenset(atom.name for atom in self.terms).union(*inner)

    @property
    def ungrouped(self) -> "Sum":
        """Without the parentheses of `grouped`, if nothing stands beside them."""
        is_group = [atom.name for atom in self.terms] == ["group"] and _is_zero(self.constant)
        return self._group_contents if is_group else self

    @cached_property
    def _group_contents(self) -> "Sum":
        [(group, factor)] = self.terms.items()
        [contents] = group.arguments
        return contents if isinstance(factor, float) and factor == 1 else contents.scaled(factor)

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The names of those that it depends on, such as u0 and t0."""
        return frozenset().union(*(atom.inputs for atom in self.terms))

    def scaled(self, factor: Coefficient) -> "Sum":
        return _tidy(self.constant * factor, {a: c * factor for a, c in self.terms.items()})

    def __add__(self, other: "Sum") -> "Sum":
        # Only the terms that change are tidied, since a long sum is built a term at a time.
        terms = dict(self.terms)
        for atom, coefficient in other.terms.items():
            terms[atom] = _collapse(terms.get(atom, 0.0) + coefficient)
            if _is_zero(terms[atom]):
                del terms[atom]
        return Sum(_collapse(self.constant + other.constant), terms)

    def __neg__(self) -> "Sum":
        return self.scaled(-1.0)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + -other

    def __mul__(self, other: "Sum") -> "Sum":
        if not other.terms:
            return self.scaled(other.constant)
        if not self.terms:
            return other.scaled(self.constant)
        left_factor, left = self.ungrouped.factored()
        right_factor, right = other.ungrouped.factored()
        factor = left_factor * right_factor
        if not 1 / _LARGEST_COMMON_FACTOR < np.max(np.abs(factor)) < _LARGEST_COMMON_FACTOR:
            are_disjoint = not np.any((left_factor != 0) & (right_factor != 0))
            if not are_disjoint:
                return Sum(0.0, {Atom("multiply", (self, other)): 1.0})
        return _tidy(0.0, {Atom("multiply", (left, right)): factor})

    def factored(self) -> tuple[Coefficient, "Sum"]:
        if len(self.terms) == 1 and _is_zero(self.constant):
            [(atom, coefficient)] = self.terms.items()
            return coefficient, Sum(0.0, {atom: 1.0})
        return 1.0, self


def known(value: Coefficient) -> Sum:
    return _tidy(value, {})


def unknown(name: str) -> Sum:
    return Sum(0.0, {Atom(name): 1.0})


def apply(operation: str, *arguments: Sum) -> Sum:
    if any(argument.terms for argument in arguments):
        return Sum(0.0, {Atom(operation, tuple(each.ungrouped for each in arguments)): 1.0})
    return known(OPERATIONS[operation](*(argument.constant for argument in arguments)))


def grouped(expression: Sum) -> Sum:
    """In parentheses. Otherwise u + (1 − 1) would be summed as (1 + u) − 1, and lose a small u."""
    return apply("group", expression)


def atoms_of(expressions: Iterable[Sum]) -> Iterator[Atom]:
    """Each one once, at any depth."""
    waiting = list(expressions)
    seen: set[Atom] = set()
    while waiting:
        for atom in waiting.pop().terms:
            if atom not in seen:
                seen.add(atom)
                waiting += atom.arguments
                yield atom


def is_finite(expression: Sum) -> bool:
    """Whether its numbers are. A function may still be given inf itself, as in minimum(u, inf)."""
    parts = [expression]
    for atom in atoms_of([expression]):
        parts += [argument for argument in atom.arguments if argument.terms]
    return all(np.isfinite(numbers).all() for part in parts for numbers in part.coefficients)


def finite_where(is_unused: Any, expression: Sum) -> Sum:
    """With 0 for the infinite or NaN numbers of those modes whose value is not used."""
    if not np.any(is_unused) or is_finite(expression):
        return expression

    def mended(numbers: Coefficient) -> Coefficient:
        return np.where(is_unused & ~np.isfinite(numbers), 0.0, numbers)

    terms = {}
    for atom, coefficient in expression.terms.items():
        arguments = tuple(finite_where(is_unused, argument) for argument in atom.arguments)
        terms[replace(atom, arguments=arguments)] = mended(coefficient)
    return _tidy(mended(expression.constant), terms)


def _is_zero(coefficient: Coefficient) -> bool:
    return isinstance(coefficient, float) and coefficient == 0


def _tidy(constant: Coefficient, terms: dict[Atom, Coefficient]) -> Sum:
    collapsed = {atom: _collapse(coefficient) for atom, coefficient in terms.items()}
    return Sum(_collapse(constant), {a: c for a, c in collapsed.items() if not _is_zero(c)})


def _collapse(coefficient: Coefficient) -> Coefficient:
    """A plain number, if all modes have the same."""
    if isinstance(coefficient, float):
        return float(coefficient)
    array = np.asarray(coefficient, dtype=np.float64)
    if array.size == 0:
        return 0.0
    if array.size == 1:
        return float(array.flat[0])
    return float(array.flat[0]) if (array == array.flat[0]).all() else array


def may_be_nonzero(expression: Sum) -> Any:
    """For each mode or pair: False only if the expression is zero there, whatever the state."""
    possible = expression.constant != 0
    for atom, coefficient in expression.terms.items():
        possible = possible | ((coefficient != 0) & _atom_may_be_nonzero(atom))
    return possible


def _atom_may_be_nonzero(atom: Atom) -> Any:
    if atom.name in ("multiply", "sin", "sqrt", "absolute"):
        return reduce(np.logical_and, map(may_be_nonzero, atom.arguments))
    if atom.name == "where":
        condition, (a, b) = atom.arguments[0], map(may_be_nonzero, atom.arguments[1:])
        return a | b if condition.terms else np.where(condition.constant != 0, a, b)
    return True
