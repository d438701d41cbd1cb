"""Whether a noise is linear in its increments, as it must be to have a meaning."""

from collections.abc import Sequence

import numpy as np

from rbmsweep._equations.algebra import Atom, Sum
from rbmsweep._equations.fields.graph import (
    Array,
    Fourier,
    Input,
    Loop,
    Read,
    arrays_in,
    in_order,
)


def is_linear(formulas: Sequence[Sum], given: Input) -> bool:
    """Whether each is a sum of the given entries, with factors that do not depend on those."""
    linear_arrays: set[Array] = set(given.results)

    def is_free(formula: Sum) -> bool:
        return not formula.inputs & given.inputs

    def of_sum(formula: Sum) -> bool:
        return not np.any(formula.constant) and all(map(of_atom, formula.terms))

    def of_atom(atom: Atom) -> bool:
        if isinstance(atom, Read):
            return linear_arrays.issuperset(atom.arrays)
        match atom.name, atom.arguments:
            case "multiply", (a, b):
                return (is_free(a) and of_sum(b)) or (is_free(b) and of_sum(a))
            case "where", (condition, a, b):
                return is_free(condition) and of_sum(a) and of_sum(b)
            case "group", (a,):
                return of_sum(a)
        return False

    for operation in in_order(arrays_in(formulas)):
        if isinstance(operation, Fourier) and linear_arrays.issuperset(operation.sources):
            linear_arrays.update(operation.results)
        elif isinstance(operation, Loop) and operation.reduction == "sum":
            pairs = zip(operation.results, operation.formulas, strict=True)
            linear_arrays.update(array for array, formula in pairs if of_sum(formula))
    return all(map(of_sum, formulas))
