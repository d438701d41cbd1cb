"""Flatten expressions into instructions, and move their numbers out into arrays.

A program holds no parameter value, so one compiled kernel serves a whole sweep of parameters.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Atom, Sum
from rbmsweep._equations.curves import Curves, Interpolation

# The kernel fetches records so many fields at a time, so their widths are multiples of it.
QUAD = 4

# An operation, and its operands: earlier instructions, or an index for "constant" and "column".
ProgramLine: TypeAlias = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class Program:
    instructions: tuple[ProgramLine, ...]
    outputs: tuple[int, ...]


class Constants:
    """Collects the numbers that all modes share.

    A term has one place for its number in all programs, so that the compiler can share their work.
    """

    def __init__(self, curves: Curves | None = None) -> None:
        self.values: list[float] = []
        self.curves = curves or Curves()
        self._places: dict[tuple[Sum | None, Atom | None], int] = {}

    def place(self, value: float, expression: Sum | None, atom: Atom | None) -> int:
        if (expression, atom) not in self._places:
            self._places[expression, atom] = len(self.values)
            self.values.append(value)
        return self._places[expression, atom]


class CoefficientTable:
    """Collects the coefficients that differ from mode to mode, or from pair to pair."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self.columns: list[NDArray[np.float64]] = []

    def place(self, coefficient: NDArray[np.float64]) -> tuple[int, bool]:
        """The coefficient's column, and whether that holds its negative."""
        values = np.broadcast_to(coefficient, self._shape).ravel()
        for index, column in enumerate(self.columns):
            for negated in (False, True):
                if np.array_equal(-values if negated else values, column):
                    return index, negated
        self.columns.append(values)
        return len(self.columns) - 1, False

    def rows(self) -> NDArray[np.float64]:
        rows = np.zeros((int(np.prod(self._shape)), -(-len(self.columns) // QUAD) * QUAD))
        for index, column in enumerate(self.columns):
            rows[:, index] = column
        return rows


def flatten(
    outputs: Iterable[Sum],
    constants: Constants,
    table: CoefficientTable,
    spellings: Mapping[str, str] | None = None,
) -> Program:
    """The program for `outputs`. Its numbers are appended to `constants` and `table`.

    `spellings` gives some operations other names.
    """
    writer = _Writer(constants, table, spellings or {})
    results = tuple(writer.sum(output) for output in list(outputs))
    return Program(tuple(writer.instructions), results)


class _Writer:
    def __init__(
        self, constants: Constants, table: CoefficientTable, spellings: Mapping[str, str]
    ) -> None:
        self._constants, self._table = constants, table
        self._spellings = spellings
        self.instructions: dict[ProgramLine, int] = {}
        self._done: dict[Sum | Atom, int] = {}

    def sum(self, expression: Sum) -> int:
        if expression in self._done:
            return self._done[expression]
        has_constant = not expression.terms or np.any(expression.constant)
        total = self._coefficient(expression, None) if has_constant else None
        for atom in expression.terms:
            *factors, last = self._factors(expression, atom)
            if len(factors) == 2:
                factors = [self._emit("multiply", *factors)]
            if total is None:
                total = self._emit("multiply", *factors, last) if factors else last
            else:
                total = self._emit("multiply_add" if factors else "add", *factors, last, total)
        assert total is not None
        self._done[expression] = total
        return total

    def _factors(self, expression: Sum, atom: Atom) -> list[int]:
        coefficient = expression.terms[atom]
        is_product = atom.name == "multiply"
        factors = [self.sum(a) for a in atom.arguments] if is_product else [self._atom(atom)]
        if isinstance(coefficient, float) and abs(coefficient) == 1:
            if coefficient < 0:
                factors[0] = self._emit("negative", factors[0])
            return factors
        return [self._coefficient(expression, atom), *factors]

    def _atom(self, atom: Atom) -> int:
        if atom not in self._done:
            name = self._spellings.get(atom.name, atom.name)
            operands = [self.sum(argument) for argument in atom.arguments]
            if isinstance(atom, Interpolation):
                operands += self._curve(atom)
            self._done[atom] = self._emit(name, *operands)
        return self._done[atom]

    def _curve(self, atom: Interpolation) -> list[int]:
        """Where its numbers start, and the input that holds all curves."""
        start = self._constants.curves.start_of(atom.curve)
        place = self._constants.place(float(start), None, atom)
        return [self._emit("constant", place), self._emit("curves0")]

    def _coefficient(self, expression: Sum, atom: Atom | None) -> int:
        coefficient = expression.terms[atom] if atom else expression.constant
        if isinstance(coefficient, float):
            return self._emit("constant", self._constants.place(coefficient, expression, atom))
        index, negated = self._table.place(coefficient)
        column = self._emit("column", index)
        return self._emit("negative", column) if negated else column

    def _emit(self, operation: str, *operands: int) -> int:
        return self.instructions.setdefault((operation, operands), len(self.instructions))
