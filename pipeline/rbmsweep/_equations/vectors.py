"""The array of symbols that a model with several mean names gets as u.

NumPy's own loops over objects ask each comparison for True or False, which a symbol cannot tell.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

# The elementwise functions that are not ufuncs.
_ELEMENTWISE = {np.where, np.clip, np.real, np.imag, np.angle, np.round, np.around, np.fix, np.sinc}
_COMPARING = {np.maximum, np.minimum, np.fmax, np.fmin, np.logical_and, np.logical_or}


class Vector(np.ndarray):
    @property  # type: ignore[misc]
    def real(self) -> Any:
        return elementwise(np.real, self)

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return elementwise(np.imag, self)

    def clip(self, min: Any = None, max: Any = None) -> Any:  # type: ignore[override]
        return elementwise(np.clip, self, min, max)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and ufunc.signature is None:
            return call_ufunc(ufunc, *inputs, **options)
        if ufunc in _COMPARING:
            ufunc = np.frompyfunc(ufunc, 2, 1)
            options.pop("dtype", None)
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        return _as_vector(getattr(ufunc, method)(*map(_plain, inputs), **options))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _ELEMENTWISE:
            return elementwise(function, *arguments, **options)
        if function is np.interp:
            return _interp(*arguments, **options)
        return _as_vector(super().__array_function__(function, types, arguments, options))


def vector_of(entries: Any) -> Vector:
    array = np.empty(len(entries), dtype=object)
    for index, entry in enumerate(entries):
        array[index] = entry
    return array.view(Vector)


def holds_objects(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return np.asarray(value).dtype == object
    return isinstance(value, np.ndarray) and value.dtype == object


def elementwise(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The function of each entry, with broadcasting."""
    operands = [*arguments, *options.values()]

    def of_entries(*entries: Any) -> Any:
        named = dict(zip(options, entries[len(arguments) :], strict=True))
        result = function(*entries[: len(arguments)], **named)
        return result[()] if isinstance(result, np.ndarray) else result

    return _as_vector(np.frompyfunc(of_entries, len(operands), 1)(*map(_boxed, operands)))


def call_ufunc(ufunc: np.ufunc, *inputs: Any, out: Any = None, **options: Any) -> Any:
    if "where" in options and out is None:
        raise TypeError("where= without out= leaves values unset: use np.where")
    condition = options.pop("where", True)
    result = elementwise(partial(ufunc, **options), *inputs)
    if condition is not True:
        result = elementwise(np.where, condition, result, out[0])
    if out is None or not holds_objects(out[0]):
        return result
    out[0][...] = result
    return _as_vector(out[0])


def _interp(x: Any, xp: Any, fp: Any, *rest: Any, **options: Any) -> Any:
    if any(map(holds_objects, (xp, fp, *rest, *options.values()))):
        raise TypeError("only x of np.interp may depend on a state or t")
    return elementwise(lambda entry: np.interp(entry, xp, fp, *rest, **options), x)


def _boxed(value: Any) -> Any:
    """As a plain array, which NumPy does not hand back to us."""
    if isinstance(value, np.ndarray | list | tuple):
        return np.asarray(value)
    box = np.empty((), dtype=object)
    box[()] = value
    return box


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, np.ndarray) else value


def _as_vector(value: Any) -> Any:
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    return value.view(Vector) if value.ndim else value.item()
