"""NumPy's functions of whole arrays, for fields. Importing this enters them in `FUNCTIONS`."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from rbmsweep._equations.fields.entries import Entries, reduced
from rbmsweep._equations.fields.field import (
    FUNCTIONS,
    Field,
    as_field,
    elementwise,
    holds_symbols,
    joined,
)
from rbmsweep._equations.fields.graph import Places, Reduction
from rbmsweep._equations.symbols import interp

_REARRANGING = (
    *(np.roll, np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.matrix_transpose),
    *(np.flip, np.fliplr, np.flipud, np.rot90, np.tile, np.repeat, np.take, np.take_along_axis),
    *(np.squeeze, np.expand_dims, np.broadcast_to, np.atleast_1d, np.atleast_2d, np.copy),
    *(np.diagonal, np.delete, np.split, np.array_split, np.hsplit, np.vsplit),
    *(np.fft.fftshift, np.fft.ifftshift, np.lib.stride_tricks.sliding_window_view),
)
_JOINING = np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack
_COPYING_PADS = "wrap", "edge", "reflect", "symmetric"


def stands_for(*functions: Any) -> Callable[[Any], Any]:
    def enter(stand_in: Any) -> Any:
        FUNCTIONS.update(dict.fromkeys(functions, stand_in))
        return stand_in

    return enter


def _rearrange(function: Any, array: Any, *arguments: Any, **options: Any) -> Any:
    if holds_symbols([*arguments, *options.values()]):
        raise TypeError(f"only the first argument of np.{function.__name__} may hold a state")
    return as_field(array).rearranged(lambda places: function(places, *arguments, **options))


def _join(function: Any, arrays: Sequence[Any], axis: Any = ...) -> Field:
    options = {} if axis is ... else {"axis": axis}
    return joined(lambda places: function(places, **options), arrays)


def _reduce(reduction: Reduction, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    value = as_field(a).entries
    axes = _axes(a, axis)
    if value.is_complex and reduction != "sum":
        raise TypeError(f"{reduction} needs real values: take .real, .imag or abs()")
    if not value.size:
        getattr(np.zeros(value.shape), reduction)(axes)  # It raises as NumPy does.
        value = Entries.constant(np.zeros(value.shape))
    result = Field(reduced(value, reduction, axes))
    return np.expand_dims(result, axes) if keepdims else result


def _axes(a: Any, axis: Any) -> tuple[int, ...]:
    return tuple(range(np.ndim(a))) if axis is None else normalize_axis_tuple(axis, np.ndim(a))


def _count(a: Any, axis: Any) -> int:
    return math.prod(a.shape[each] for each in _axes(a, axis))


FUNCTIONS.update({each: functools.partial(_rearrange, each) for each in _REARRANGING})
FUNCTIONS.update({each: functools.partial(_join, each) for each in _JOINING})
FUNCTIONS.update(
    {
        np.sum: functools.partial(_reduce, "sum"),
        np.prod: functools.partial(_reduce, "prod"),
        np.max: functools.partial(_reduce, "max"),
        np.amax: functools.partial(_reduce, "max"),
        np.min: functools.partial(_reduce, "min"),
        np.amin: functools.partial(_reduce, "min"),
        np.any: lambda a, *rest, **options: _reduce("max", a != 0, *rest, **options),
        np.all: lambda a, *rest, **options: _reduce("min", a != 0, *rest, **options),
        np.count_nonzero: lambda a, *rest, **options: _reduce("sum", a != 0, *rest, **options),
        np.where: functools.partial(elementwise, np.where),
        np.real: lambda a: a.real,
        np.imag: lambda a: a.imag,
        np.shape: lambda a: a.shape,
        np.ndim: lambda a: a.ndim,
        np.size: lambda a, axis=None: _count(a, axis),
        np.iscomplexobj: lambda a: a.dtype == complex,
        np.isrealobj: lambda a: a.dtype != complex,
    }
)


@stands_for(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lowest = min if a_min is None else a_min
    highest = max if a_max is None else a_max
    result = as_field(a).copy() if lowest is None else np.maximum(a, lowest)
    return result if highest is None else np.minimum(result, highest)


@stands_for(np.round, np.around)
def around(a: Any, decimals: int = 0) -> Field:
    return elementwise(np.round, a, decimals=decimals)


@stands_for(np.interp)
def interpolate(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Field:
    if holds_symbols([xp, fp, period]):
        raise TypeError("only x of np.interp may depend on a state or t: use slices or @")

    def of_symbols(x: Any, left: Any, right: Any) -> Any:
        return interp(x, xp, fp, left, right, period)

    result = elementwise(of_symbols, x, left, right)
    if result.size == 1:
        result.entries.arrays()  # Or each entry of a field that it forces would look it up again.
    return result.astype(complex) if np.iscomplexobj(fp) else result


@stands_for(np.angle)
def angle(z: Any) -> Any:
    return np.arctan2(z.imag, z.real)


@stands_for(np.mean)
def mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.sum(a, axis, keepdims=keepdims) / _count(a, axis)


@stands_for(np.var)
def var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    squares = _squared_modulus(a - mean(a, axis, keepdims=True))
    return np.sum(squares, axis, keepdims=keepdims) / (_count(a, axis) - ddof)


@stands_for(np.std)
def std(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    return np.sqrt(var(a, axis, ddof=ddof, keepdims=keepdims))


@stands_for(np.linalg.norm)
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if not (ord is None or (ord == 2 and len(_axes(x, axis)) == 1)):
        raise TypeError("only the Euclidean norm is known: write another with abs, sum and max")
    return np.sqrt(np.sum(_squared_modulus(x), axis, keepdims=keepdims))


def _squared_modulus(a: Any) -> Any:
    return a.real**2 + a.imag**2


@stands_for(np.full_like)
def full_like(a: Field, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Field:
    zeros = as_field(np.zeros(a.shape if shape is None else shape))
    result = zeros.astype(a.dtype if dtype is None else dtype)
    result[...] = fill_value
    return result


for _function, _value in (np.zeros_like, 0.0), (np.ones_like, 1.0), (np.empty_like, np.nan):
    FUNCTIONS[_function] = lambda a, dtype=None, *, shape=None, _value=_value: full_like(
        a, _value, dtype, shape=shape
    )


@stands_for(np.append)
def append(arr: Any, values: Any, axis: Any = None) -> Field:
    return joined(lambda places: np.append(places[0], places[1], axis), [arr, values])


@stands_for(np.insert)
def insert(arr: Any, obj: Any, values: Any, axis: Any = None) -> Field:
    return joined(lambda places: np.insert(places[0], obj, places[1], axis), [arr, values])


@stands_for(np.pad)
def pad(array: Any, pad_width: Any, mode: Any = "constant", *, constant_values: Any = 0) -> Field:
    if mode in _COPYING_PADS:
        return as_field(array).rearranged(lambda places: np.pad(places, pad_width, mode))
    if mode != "constant":
        raise TypeError(
            f"np.pad of a field has the modes constant, {', '.join(_COPYING_PADS)}. "
            "For another, use np.concatenate"
        )

    def padded(places: list[Places]) -> Places:
        return np.pad(places[0], pad_width, constant_values=places[1])

    return joined(padded, [array, constant_values])


@stands_for(np.diff)
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    if n < 0:
        raise ValueError(f"order must be non-negative but got {n}")
    a = as_field(a)
    axis = normalize_axis_index(axis, a.ndim)
    if n and not (prepend is None and append is None):
        edge = (*a.shape[:axis], 1, *a.shape[axis + 1 :])
        pieces = [as_field(piece) for piece in (prepend, a, append) if piece is not None]
        a = _join(np.concatenate, [x if x.ndim else x + np.zeros(edge) for x in pieces], axis)
    leading = (slice(None),) * axis
    for _ in range(n):
        a = a[*leading, 1:] - a[*leading, :-1]
    return a
