"""Operations on arrays, and the arrays that pass between them. Each member has its own of each."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Atom, Coefficient, Sum, known

Shape: TypeAlias = tuple[int, ...]
Places: TypeAlias = NDArray[np.int64]
Reduction: TypeAlias = Literal["sum", "prod", "max", "min"]
FourierKind: TypeAlias = Literal["fft", "ifft", "rfft", "irfft"]


@dataclass(frozen=True)
class Array:
    """Real numbers in a row: one of the results of an operation."""

    maker: "Operation"
    part: int = 0

    @property
    def size(self) -> int:
        return self.maker.size


@dataclass(frozen=True, eq=False)
class Read(Atom):
    """Entries of some arrays that are laid end to end. `places` broadcasts as coefficients do."""

    name: str = "read"
    arrays: tuple[Array, ...] = ()
    places: Places = field(default_factory=lambda: np.zeros((), np.int64))

    @property
    def inputs(self) -> frozenset[str]:
        return _inputs_of(self.arrays)


class Operation:
    """It makes `parts` arrays of `size` numbers from its operands."""

    def __init__(self, size: int, parts: int, operands: Iterable[Array]) -> None:
        self.size = size
        self.parts = parts
        self.operands = tuple(dict.fromkeys(operands))
        # The names of all that is given to it, directly or not.
        self.inputs = _inputs_of(self.operands)

    @property
    def results(self) -> list[Array]:
        return [Array(self, part) for part in range(self.parts)]

    def rebuilt(self, renamed: Callable[[Array], Array]) -> "Operation":
        """The same operation on other operands."""
        raise NotImplementedError


class Input(Operation):
    """What the graph starts from, such as a state, the time or normals."""

    def __init__(self, name: str, size: int, parts: int = 1) -> None:
        super().__init__(size, parts, ())
        self.inputs = frozenset([name])


class Loop(Operation):
    """Formulas at each entry of a shape, and perhaps their reduction along some of its axes."""

    def __init__(
        self,
        formulas: Sequence[Sum],
        shape: Shape,
        reduction: Reduction = "sum",
        axes: tuple[int, ...] = (),
    ) -> None:
        self.formulas = tuple(formulas)
        self.shape = shape
        self.reduction = reduction
        self.axes = axes
        self.reads = reads_in(formulas)
        size = math.prod(extent for axis, extent in enumerate(shape) if axis not in axes)
        super().__init__(size, len(formulas), (x for read in self.reads for x in read.arrays))

    def rebuilt(self, renamed: Callable[[Array], Array]) -> "Loop":
        return Loop(_with_arrays(self.formulas, renamed), self.shape, self.reduction, self.axes)


class Fourier(Operation):
    """A transform with no normalisation, along the middle axis of (outer, length, inner)."""

    def __init__(self, kind: FourierKind, sources: Sequence[Array], shape: Shape) -> None:
        self.kind = kind
        self.sources = tuple(sources)
        self.shape = shape
        outer, length, inner = shape
        kept = length // 2 + 1 if kind == "rfft" else length
        super().__init__(outer * kept * inner, 1 if kind == "irfft" else 2, sources)

    def rebuilt(self, renamed: Callable[[Array], Array]) -> "Fourier":
        return Fourier(self.kind, [renamed(source) for source in self.sources], self.shape)


class Lookup(Operation):
    """`table[:, numbers]`, where each member has mode numbers of its own.

    The table holds coefficients, or else places in `arrays`, whose entries are then fetched.
    """

    def __init__(self, table: NDArray[Any], numbers: Array, arrays: Sequence[Array] = ()) -> None:
        self.table = table
        self.numbers = numbers
        self.arrays = tuple(arrays)
        super().__init__(len(table) * numbers.size, 1, (numbers, *arrays))

    def rebuilt(self, renamed: Callable[[Array], Array]) -> "Lookup":
        return Lookup(self.table, renamed(self.numbers), [renamed(x) for x in self.arrays])


def places_of(shape: Shape) -> Places:
    return np.arange(math.prod(shape)).reshape(shape)


def compacted(values: NDArray[Any]) -> NDArray[Any]:
    """With one entry along each axis in which nothing changes. It broadcasts to what it was."""
    for axis in range(values.ndim):
        first = values[(slice(None),) * axis + (slice(1),)]
        if (values == first).all():
            values = first
    return values


def reading(arrays: Sequence[Array], places: Places) -> Sum:
    """The formula that reads these places. It names only the arrays that they reach."""
    places = np.asarray(places)
    if len(arrays) == 1 or not places.size:
        return Sum(0.0, {Read(arrays=tuple(arrays[:1]), places=places): 1.0})
    which, within = located(arrays, places)
    used = list(dict.fromkeys(arrays[index] for index in np.unique(which)))
    start_of = dict(zip(used, np.cumsum([0, *(array.size for array in used)]), strict=False))
    starts = np.array([start_of.get(array, 0) for array in arrays])
    return Sum(0.0, {Read(arrays=tuple(used), places=np.asarray(starts[which] + within)): 1.0})


def located(arrays: Sequence[Array], places: Places) -> tuple[Places, Places]:
    """For each place: the index of its array, and its place within that."""
    starts = np.cumsum([0, *(array.size for array in arrays)])
    which = np.searchsorted(starts, places, side="right") - 1
    return which, places - starts[which]


def reads_in(formulas: Iterable[Sum]) -> list[Read]:
    """Each once, in an order that depends on the formulas alone."""
    reads: list[Read] = []
    seen: set[Sum | Atom] = set()
    waiting = list(formulas)[::-1]
    while waiting:
        formula = waiting.pop()
        if formula in seen:
            continue
        seen.add(formula)
        for atom in formula.terms:
            if isinstance(atom, Read) and atom not in seen:
                seen.add(atom)
                reads.append(atom)
            waiting.extend(atom.arguments[::-1])
    return reads


def arrays_in(formulas: Iterable[Sum]) -> list[Array]:
    return list(dict.fromkeys(array for read in reads_in(formulas) for array in read.arrays))


def in_order(arrays: Iterable[Array]) -> list[Operation]:
    """All operations that lead to these arrays, each after those that make its operands."""
    done: dict[Operation, None] = {}
    waiting = [(array.maker, False) for array in list(arrays)[::-1]]
    while waiting:
        operation, is_ready = waiting.pop()
        if is_ready:
            done[operation] = None
        elif operation not in done:
            waiting.append((operation, True))
            waiting.extend((operand.maker, False) for operand in operation.operands[::-1])
    return list(done)


def substituted(formulas: Sequence[Sum], replacements: Mapping[Array, Array]) -> list[Sum]:
    """The formulas with other arrays in place of some given ones."""
    new = dict(replacements)

    def renamed(array: Array) -> Array:
        return new.get(array, array)

    for operation in in_order(arrays_in(formulas)):
        if any(renamed(operand) != operand for operand in operation.operands):
            new.update(zip(operation.results, operation.rebuilt(renamed).results, strict=True))
    return _with_arrays(formulas, renamed)


def rewritten(
    formulas: Sequence[Sum],
    of_read: Callable[[Read], Sum],
    of_coefficient: Callable[[Coefficient], Sum] = known,
) -> list[Sum]:
    """The formulas with something else for each read, and for each array of coefficients."""
    done: dict[Sum | Atom, Sum] = {}

    def of_atom(atom: Atom) -> Sum:
        if atom not in done:
            if isinstance(atom, Read):
                done[atom] = of_read(atom)
            else:
                arguments = tuple(map(of_sum, atom.arguments))
                done[atom] = Sum(0.0, {replace(atom, arguments=arguments): 1.0})
        return done[atom]

    def of_number(coefficient: Coefficient) -> Sum:
        return Sum(coefficient) if isinstance(coefficient, float) else of_coefficient(coefficient)

    def of_term(atom: Atom, coefficient: Coefficient) -> Sum:
        is_bare = isinstance(coefficient, float) and coefficient == 1
        return of_atom(atom) if is_bare else of_number(coefficient) * of_atom(atom)

    def of_sum(formula: Sum) -> Sum:
        if formula not in done:
            terms = [of_term(*term) for term in formula.terms.items()]
            done[formula] = _added([of_number(formula.constant), *terms])
        return done[formula]

    return [of_sum(formula) for formula in formulas]


def _added(formulas: Sequence[Sum]) -> Sum:
    """In a time that grows with the number of terms, and not with its square."""
    terms: dict[Atom, Coefficient] = {}
    for formula in formulas:
        for atom, coefficient in formula.terms.items():
            terms[atom] = terms[atom] + coefficient if atom in terms else coefficient
    return Sum(sum(formula.constant for formula in formulas), terms)


def _with_arrays(formulas: Sequence[Sum], renamed: Callable[[Array], Array]) -> list[Sum]:
    def of_read(read: Read) -> Sum:
        return Sum(0.0, {replace(read, arrays=tuple(map(renamed, read.arrays))): 1.0})

    return rewritten(formulas, of_read)


def _inputs_of(arrays: Iterable[Array]) -> frozenset[str]:
    return frozenset().union(*(array.maker.inputs for array in arrays))
