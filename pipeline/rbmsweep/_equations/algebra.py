"""Real expressions, kept as sums of terms with known coefficients.

A coefficient is a number, or an array over the modes. Whatever does not depend on the state is
therefore computed once, by NumPy, and the time stepper can tell the part of a growth rate that
depends on the mode from the part that depends on the member.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
from scipy.special import exprel

Coefficient: TypeAlias = Any

OPERATIONS: dict[str, Callable[..., Any]] = {
    "divide": np.divide,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    # To float32's precision, where the method itself is far rougher.
    "rough_exp": np.exp,
    "rough_sqrt": np.sqrt,
    "rough_sin": np.sin,
    "rough_cos": np.cos,
    "absolute": np.absolute,
    "power": np.power,
    "less": lambda a, b: np.less(a, b) * 1.0,
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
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
        coefficients = (self.constant, *self.terms.values())
        return any(map(np.ndim, coefficients)) or any(a.depends_on_mode for a in self.terms)

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The names of those that it depends on, such as u0 and t0."""
        return frozenset().union(*(atom.inputs for atom in self.terms))

    def scaled(self, factor: Coefficient) -> "Sum":
        return _tidy(self.constant * factor, {a: c * factor for a, c in self.terms.items()})

    def __add__(self, other: "Sum") -> "Sum":
        terms = dict(self.terms)
        for atom, coefficient in other.terms.items():
            terms[atom] = terms.get(atom, 0.0) + coefficient
        return _tidy(self.constant + other.constant, terms)

    def __neg__(self) -> "Sum":
        return self.scaled(-1.0)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + -other

    def __mul__(self, other: "Sum") -> "Sum":
        if not other.terms:
            return self.scaled(other.constant)
        if not self.terms:
            return other.scaled(self.constant)
        (left_factor, left), (right_factor, right) = self.factored(), other.factored()
        return _tidy(0.0, {Atom("multiply", (left, right)): left_factor * right_factor})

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
        return Sum(0.0, {Atom(operation, arguments): 1.0})
    return known(OPERATIONS[operation](*(argument.constant for argument in arguments)))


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
