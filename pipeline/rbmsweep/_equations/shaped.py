"""Values of an observable's parts that may be fields, with their indexing and their reductions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbmsweep._equations.fields import functions  # noqa: F401  It enters NumPy's functions.
from rbmsweep._equations.fields.entries import Entries
from rbmsweep._equations.fields.field import Field
from rbmsweep._equations.fields.graph import Shape
from rbmsweep._equations.symbols import Symbol
from rbmsweep._errors import InputError
from rbmsweep._models.base import Value


@dataclass(frozen=True)
class Shaped:
    """Numbers or a symbol, which broadcast to the field's axes and then the cases' axes.

    The cases are what an expression is evaluated for at once: the times and members of samples,
    or the modes of a total. A field has all their axes, and a single number may leave some out.
    """

    value: Value
    field: Shape = ()
    cases: Shape = ()
    is_constant: bool = False  # for an array parameter, whose entries may serve as indices

    @classmethod
    def of_field(cls, array: Any, case_axes: int) -> "Shaped":
        """From a traced or a constant array, which is the same in all cases."""
        cases = (1,) * case_axes
        value = _bare(array.reshape(*array.shape, *cases))
        return cls(value, array.shape, cases, isinstance(array, np.ndarray))


def elementwise(function: Callable[..., Value], *operands: Shaped) -> Shaped:
    fields = [operand.field for operand in operands]
    try:
        field = np.broadcast_shapes(*fields)
    except ValueError:
        shapes = " and ".join(str(shape) for shape in fields if shape)
        raise InputError(f"arrays of the shapes {shapes} cannot be combined") from None
    cases = np.broadcast_shapes(*(operand.cases for operand in operands))
    return Shaped(function(*(operand.value for operand in operands)), field, cases)


def reduced(name: str, operand: Shaped) -> Shaped:
    """The sum, mean, max or min over all of a field's entries."""
    array = _as_array(operand)
    axes = tuple(range(len(operand.field)))
    if isinstance(array, np.ndarray) and name in ("sum", "mean"):
        # NumPy's order of adding follows the layout, which must not change a member's bits.
        flat = array.reshape(math.prod(operand.field), *operand.cases)
        array = np.ascontiguousarray(np.moveaxis(flat, 0, -1))
        axes = (-1,)
    return Shaped(_bare(getattr(np, name)(array, axes)), (), operand.cases)


def indexed(operand: Shaped, indices: Sequence[Any]) -> Shaped:
    """An index is a slice, a whole number, or an array with a whole number for each mode."""
    array = _as_array(operand)
    if not any(isinstance(index, np.ndarray) for index in indices):
        result = array[tuple(indices)]
        field = result.shape[: result.ndim - len(operand.cases)]
        if operand.is_constant and not field:
            return Shaped(np.ravel(result)[0])
        return Shaped(_bare(result), field, operand.cases)
    # The modes' own axis is indexed too, so that mode k takes its own entry. NumPy puts the axis
    # of such indices first, since one of them is ahead of all slices.
    by_mode = np.moveaxis(array, -1, 0)[np.arange(array.shape[-1]), *indices]
    result = np.moveaxis(by_mode, 0, -1)
    return Shaped(_bare(result), result.shape[:-1], result.shape[-1:])


def _as_array(operand: Shaped) -> Any:
    shape = (*operand.field, *operand.cases)
    if isinstance(operand.value, Symbol):
        return Field(Entries(operand.value, shape))
    return np.broadcast_to(operand.value, shape)


def _bare(array: Any) -> Value:
    return array.entries.symbol if isinstance(array, Field) else array
