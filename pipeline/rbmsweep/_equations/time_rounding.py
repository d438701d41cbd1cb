"""A step's time is rounded: 70 steps of 0.02 pass 1.4. This keeps that from deciding a value."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from rbmsweep._equations.algebra import JUMPS, Atom, Sum, apply, atoms_of, known
from rbmsweep._equations.domains import DOMAINS, unguarded
from rbmsweep._equations.symbols import Symbol, real_operation

_TIME = "t0"
# An argument may leave its domain by this share of the size of its terms, and count as on the edge.
_ROUNDING = 2.0**-46


def roots_of_time(values: Sequence[Symbol]) -> set[Atom]:
    """Those such as sqrt(T − t). A logarithm is infinite on its edge, so it is not among them."""
    parts = [part for value in values for part in (value.re, value.im) if _TIME in part.inputs]
    return {
        atom
        for atom in unguarded(parts)
        if _TIME in atom.arguments[0].inputs and not atom.name.startswith(("log", "arctanh"))
    }


def with_forgiving_roots(values: Sequence[Symbol]) -> list[Symbol]:
    """The same, but a root of time is not NaN where only rounding takes it out of its domain."""
    roots = roots_of_time(values)

    @cache
    def new_sum(expression: Sum) -> Sum:
        terms = {new_atom(atom): factor for atom, factor in expression.terms.items()}
        return Sum(expression.constant, terms)

    @cache
    def new_atom(atom: Atom) -> Atom:
        if not atom.arguments:
            return atom
        first, *others = map(new_sum, atom.arguments)
        if atom in roots:
            slack = size(atom.arguments[0]).scaled(_ROUNDING)
            first = _held_inside(Symbol(first), DOMAINS[atom.name], Symbol(slack)).re
        return replace(atom, arguments=(first, *others))

    @cache
    def size(expression: Sum) -> Sum:
        """What its rounding error is in proportion to."""
        sizes = (atom_size(atom).scaled(abs(factor)) for atom, factor in expression.terms.items())
        return sum(sizes, known(abs(expression.constant)))

    def atom_size(atom: Atom) -> Sum:
        if atom.name == "multiply":
            return size(atom.arguments[0]) * size(atom.arguments[1])
        own = apply("absolute", Sum(0.0, {new_atom(atom): 1.0}))
        # Near 0, a wave keeps the rounding of its angle.
        return own + size(atom.arguments[0]) if atom.name in ("sin", "cos") else own

    return [Symbol(new_sum(value.re), new_sum(value.im)) for value in values]


def _held_inside(x: Any, domain: tuple[float, float], slack: Symbol) -> Any:
    low, high = domain
    held = np.where((x < low) & (x > low - slack), low, x)
    return np.where((x > high) & (x < high + slack), high, held) if high < math.inf else held


def jumps_in_time(value: Symbol) -> bool:
    """Whether it holds something like t <= 1.4."""
    jumps = (atom for atom in atoms_of([value.re]) if atom.name in JUMPS)
    return any(Sum(0.0, {jump: 1.0}).inputs == {_TIME} for jump in jumps)


def as_saved(t: Any) -> Symbol:
    """To twelve digits, as the saved times of a run are."""
    digits = 11 - np.floor(np.log10(np.maximum(abs(t), 1e-200)))
    scale = 10.0**digits
    return real_operation("divide", np.rint(t * scale), scale)
