"""Matrix products of fields: each is an elementwise product, and then a sum."""

import functools
import operator
from typing import Any

import numpy as np

from rbmsweep._equations.fields.field import as_field
from rbmsweep._equations.fields.functions import stands_for


@stands_for(np.matmul)
def matmul(left: Any, right: Any) -> Any:
    a: Any = as_field(left)
    b: Any = as_field(right)
    if not (a.ndim and b.ndim) or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit for @")
    if b.ndim == 1:
        return (a[..., :] * b[:]).sum(-1)
    if a.ndim == 1:
        return (a[:, None] * b[...]).sum(-2)
    return (a[..., None] * b[..., None, :, :]).sum(-2)


@stands_for(np.dot)
def dot(a: Any, b: Any) -> Any:
    if not (np.ndim(a) and np.ndim(b)):
        return np.multiply(a, b)
    if np.ndim(b) > 2:
        raise TypeError("np.dot takes a vector or a matrix as its second argument: use np.einsum")
    return matmul(a, b)


@stands_for(np.vdot)
def vdot(a: Any, b: Any) -> Any:
    return matmul(np.conj(np.ravel(a)), np.ravel(b))


@stands_for(np.outer)
def outer(a: Any, b: Any) -> Any:
    return np.ravel(a)[:, None] * np.ravel(b)


@stands_for(np.einsum)
def einsum(subscripts: Any, *operands: Any, optimize: Any = False) -> Any:
    if not isinstance(subscripts, str) or "." in subscripts:
        raise TypeError("np.einsum needs a letter for each axis, as in 'ij,j->i'")
    given, arrow, wanted = subscripts.replace(" ", "").partition("->")
    if not arrow:
        wanted = "".join(sorted(x for x in given if x != "," and given.count(x) == 1))
    if len(set(wanted)) < len(wanted) or not set(wanted) <= set(given):
        raise ValueError(f"the result of {subscripts!r} must name axes of its operands, once each")
    letters = list(dict.fromkeys(wanted + given.replace(",", "")))

    def aligned(own: str, operand: Any) -> Any:
        """With an axis for each letter, so that the factors broadcast."""
        field = as_field(operand)
        extents = dict(zip(own, field.shape, strict=True))
        if tuple(extents[letter] for letter in own) != field.shape:
            raise ValueError(f"the axes {own!r} do not fit the shape {field.shape}")
        grids = np.ix_(*(np.arange(extents.get(letter, 1)) for letter in letters))
        return field[tuple(grids[letters.index(letter)] for letter in own)]

    factors = [aligned(*pair) for pair in zip(given.split(","), operands, strict=True)]
    product = functools.reduce(operator.mul, factors)
    return product.sum(tuple(range(len(wanted), len(letters))))
