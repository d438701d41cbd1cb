"""The arrays k and l: whole numbers that turn into floats where NumPy's would wrap round."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MAY_OVERFLOW = {np.add, np.subtract, np.multiply, np.power, np.square, np.matmul}
_NEED_EVERY_DIGIT = {np.remainder, np.fmod, np.divmod}
_SUMS_OF_PRODUCTS = {np.dot, np.inner, np.outer, np.convolve}


def _checked(operation: Callable[[Any, Any], Any], is_reflected: bool = False) -> Any:
    def method(self: np.int64, other: Any) -> Any:
        is_whole = isinstance(other, int | np.signedinteger)
        operands = (int(self), int(other)) if is_whole else (np.int64(self), other)
        result = operation(*(operands[::-1] if is_reflected else operands))
        if not (is_whole and isinstance(result, int)):
            return result
        return _ModeNumber(result) if abs(result) < 2**63 else np.float64(result)

    return method


class _ModeNumber(np.int64):
    """One of them, such as k.max(). Past 64 bits it gives floats."""

    __add__ = __radd__ = _checked(operator.add)
    __mul__ = __rmul__ = _checked(operator.mul)
    __sub__ = _checked(operator.sub)
    __rsub__ = _checked(operator.sub, is_reflected=True)
    __pow__ = _checked(operator.pow)
    __rpow__ = _checked(operator.pow, is_reflected=True)


class ModeNumbers(np.ndarray):
    """Whole numbers that are computed from these are of this class too."""

    def __getitem__(self, index: Any) -> Any:
        return _kept(super().__getitem__(index))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        operands = [_plain(each) for each in inputs]
        targets = options.get("out", ())
        if any(map(_is_foreign, (*operands, *targets))):
            return NotImplemented
        options = {name: _plain(value) for name, value in options.items()}
        is_rounded = any(isinstance(each, _Rounded) for each in inputs)
        if is_rounded and ufunc in _NEED_EVERY_DIGIT:
            raise OverflowError("a whole number made from k overflows 64 bits, so % has no digits")

        if ufunc is np.left_shift and np.any(np.ldexp(np.abs(operands[0]), operands[1]) >= 2.0**63):
            raise OverflowError("<< overflows 64 bits: multiply by a power of 2")
        is_arithmetic = ufunc in _MAY_OVERFLOW and method in ("__call__", "outer")
        is_reduction = ufunc in _MAY_OVERFLOW and method in ("reduce", "accumulate")
        if (is_arithmetic or is_reduction) and all(map(_is_whole, operands)):
            layout = {name: options[name] for name in ("axis", "keepdims") if name in options}
            floats = getattr(ufunc, method)(*(np.asarray(x, float) for x in operands), **layout)
            is_fraction = ufunc is np.power and np.any(np.less(operands[1], 0))
            is_too_large = _overflows(floats, operands)
            if is_fraction or is_too_large:
                if targets and targets[0] is not inputs[0]:
                    raise OverflowError("the result overflows the whole numbers of out=")
                return _viewed(floats, _Rounded) if is_too_large else floats

        result = getattr(ufunc, method)(*operands, **options)
        if is_rounded and is_arithmetic:
            return _viewed(result, _Rounded)
        return _kept(result)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _SUMS_OF_PRODUCTS and all(map(_is_whole, arguments[:2])):
            factors = [np.asarray(each, float) for each in arguments[:2]]
            floats = function(*factors, *arguments[2:], **options)
            if _overflows(floats, []):
                return _viewed(floats, _Rounded)
        return _kept(super().__array_function__(function, types, arguments, options))


class _Rounded(ModeNumbers):
    """Floats that stand for whole numbers of over 64 bits."""


def mode_numbers(values: NDArray[np.int64]) -> ModeNumbers:
    """A copy, in case the model changes it in place."""
    return values.copy().view(ModeNumbers)


def _overflows(floats: Any, operands: list[Any]) -> bool:
    kinds = [each.dtype for each in operands if isinstance(each, np.ndarray)]
    kind = np.result_type(np.int8, *kinds) if kinds else np.dtype(np.int64)
    # Unsigned numbers are meant to wrap round, as in a hash.
    if any(each.kind == "u" for each in kinds):
        return False
    return bool(np.any(np.abs(floats) > np.iinfo(kind).max * (1 - 1e-12)))


def _is_whole(value: Any) -> bool:
    return isinstance(value, int) or np.asarray(value).dtype.kind in "biu"


def _is_foreign(value: Any) -> bool:
    """Whether it has its own meaning for NumPy's functions, as a symbol has."""
    is_ours = isinstance(value, ModeNumbers) or type(value) is np.ndarray
    own = getattr(type(value), "__array_ufunc__", np.ndarray.__array_ufunc__)
    return not is_ours and own is not np.ndarray.__array_ufunc__


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return np.asarray(value) if isinstance(value, ModeNumbers) else value


def _kept(result: Any) -> Any:
    if isinstance(result, tuple) and type(result) is tuple:
        return tuple(map(_kept, result))
    if type(result) is np.int64:
        return _ModeNumber(result)
    is_whole = type(result) is np.ndarray and result.dtype.kind == "i"
    return result.view(ModeNumbers) if is_whole else result


def _viewed(result: Any, kind: type[ModeNumbers]) -> Any:
    return result.view(kind) if isinstance(result, np.ndarray) else result
