"""Turn the like terms of a long sum back into the loop that wrote them.

Python's loop over thousands of shifts would otherwise become as many instructions to compile.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from rbmsweep._equations.algebra import Atom, Sum
from rbmsweep._equations.fields.graph import Loop, Read, Shape, places_of, reading

# A shorter sum runs faster as it is.
LONG_SUM = 256
_FEWEST_ALIKE = 16
# The loop has a table with a place for each term and entry.
_LARGEST_TABLE = 2**22


def with_loops(formula: Sum, shape: Shape) -> Sum:
    alike: dict[Hashable, list[Atom]] = {}
    for atom, coefficient in formula.terms.items():
        if isinstance(coefficient, float):
            alike.setdefault(_pattern(atom), []).append(atom)

    terms = dict(formula.terms)
    for atoms in alike.values():
        if _FEWEST_ALIKE <= len(atoms) <= _LARGEST_TABLE / max(math.prod(shape), 1):
            coefficients = np.reshape([terms.pop(atom) for atom in atoms], (-1, *[1] * len(shape)))
            term = Sum(0.0, {_stacked(atoms, shape): 1.0}).scaled(coefficients)
            loop = Loop([term], (len(atoms), *shape), "sum", (0,))
            terms |= reading(loop.results, places_of(shape)).terms
    return Sum(formula.constant, terms)


def _pattern(atom: Atom) -> Hashable:
    """The same for atoms that differ only in the places that they read."""
    if isinstance(atom, Read):
        return atom.arrays
    numbers = tuple(number for argument in atom.arguments for number in argument.coefficients)
    if type(atom) is not Atom or any(map(np.ndim, numbers)):
        return atom
    return atom.name, numbers, tuple(tuple(map(_pattern, each.terms)) for each in atom.arguments)


def _stacked(atoms: Sequence[Atom], shape: Shape) -> Atom:
    """One atom for all of one pattern, whose reads have a first axis that runs over them."""
    first = atoms[0]
    if isinstance(first, Read):
        reads = [atom for atom in atoms if isinstance(atom, Read)]
        return replace(first, places=np.stack([np.broadcast_to(x.places, shape) for x in reads]))
    arguments = []
    for sums in zip(*(atom.arguments for atom in atoms), strict=True):
        peers = zip(*(each.terms for each in sums), strict=True)
        arguments.append(
            Sum(sums[0].constant, {_stacked(x, shape): sums[0].terms[x[0]] for x in peers})
        )
    return replace(first, arguments=tuple(arguments))
