"""The symbols that a model's methods receive in place of u, v and t.

They follow Python's and NumPy's arithmetic, and record it as real and imaginary parts.
"""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from rbmsweep._equations.algebra import Sum, apply, known, unknown

_LARGEST_EXPANDED_POWER = 16


class Symbol(NDArrayOperatorsMixin):
    def __init__(self, re: Sum, im: Sum | None = None) -> None:
        self.re, self.im = re, im or Sum()

    @property
    def real(self) -> "Symbol":
        return Symbol(self.re)

    @property
    def imag(self) -> "Symbol":
        return Symbol(self.im)

    @property
    def is_zero(self) -> bool:
        return self.re.is_zero and self.im.is_zero

    def depends_on(self, letters: str) -> bool:
        """Whether it has any of the inputs with these initials, such as "ut"."""
        return any(name[0] in letters for name in self.re.inputs | self.im.inputs)

    def conjugate(self) -> "Symbol":
        return Symbol(self.re, -self.im)

    conj = conjugate

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__":
            _refuse(f"np.{ufunc.__name__}.{method}")
        # `x += y` passes out=x; symbols are values, so it rebinds instead.
        if any(isinstance(x, np.ndarray) and x.dtype == object for x in inputs):
            return np.frompyfunc(ufunc, len(inputs), 1)(*map(_boxed, inputs))
        return _function(ufunc.__name__)(*map(lift, inputs))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _function(function.__name__)(*map(lift, arguments), **options)

    def __getattr__(self, name: str) -> Callable[[], "Symbol"]:
        # np.sin of an array of symbols calls each one's .sin().
        if name in _FUNCTIONS:
            return functools.partial(_FUNCTIONS[name], self)
        raise AttributeError(f"u, v and t have no attribute {name!r}")

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "if, min and max cannot look at u, v or t: use np.where, np.minimum or np.maximum"
        )

    def __float__(self) -> NoReturn:
        raise TypeError("u, v and t are symbols, not numbers: use np.sin, not math.sin, and so on")


def symbol(name: str, is_complex: bool = False) -> Symbol:
    return Symbol(unknown(f"{name}0"), unknown(f"{name}1") if is_complex else None)


def lift(value: Any) -> Symbol:
    if isinstance(value, Symbol):
        return value
    array = np.asarray(value)
    if array.dtype == object and array.ndim == 0 and isinstance(array.item(), Symbol):
        return array.item()
    if array.dtype.kind not in "biufc":
        raise TypeError(f"expected one number or formula, not {type(value).__name__}")
    return Symbol(known(array.real), known(array.imag))


def _boxed(value: Any) -> Any:
    if not isinstance(value, Symbol):
        return value
    box = np.empty((), dtype=object)
    box[()] = value
    return box


def _function(name: str) -> Callable[..., Symbol]:
    return _FUNCTIONS.get(name) or _refuse(f"np.{name}")


def _refuse(name: str) -> NoReturn:
    raise TypeError(f"{name} cannot be applied to u, v or t. These can: {', '.join(_FUNCTIONS)}")


def _real_only(operation: str) -> Callable[..., Symbol]:
    def function(*arguments: Symbol) -> Symbol:
        if not all(argument.im.is_zero for argument in arguments):
            raise TypeError(f"{operation} needs real arguments here: take .real, .imag or abs()")
        return Symbol(apply(operation, *(argument.re for argument in arguments)))

    return function


_less, _sqrt = _real_only("less"), _real_only("sqrt")


def _multiply(a: Symbol, b: Symbol) -> Symbol:
    return Symbol(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


def squared_modulus(a: Symbol) -> Symbol:
    return Symbol(a.re * a.re + a.im * a.im)


def _divide(a: Symbol, b: Symbol) -> Symbol:
    if not b.im.is_zero:
        return _divide(a * b.conjugate(), squared_modulus(b))
    return a * Symbol(apply("divide", known(1.0), b.re))


def _exp(a: Symbol) -> Symbol:
    return Symbol(apply("exp", a.re)) * Symbol(apply("cos", a.im), apply("sin", a.im))


def _power(base: Symbol, exponent: Symbol) -> Symbol:
    n = exponent.re.constant
    is_number = not exponent.re.terms and exponent.im.is_zero and isinstance(n, float)
    if not (is_number and n.is_integer() and abs(n) <= _LARGEST_EXPANDED_POWER):
        return _real_only("power")(base, exponent)
    product = functools.reduce(_multiply, [base] * int(abs(n)), lift(1.0))
    return product if n >= 0 else 1 / product


def _where(condition: Symbol, a: Symbol, b: Symbol) -> Symbol:
    is_real = a.im.is_zero and b.im.is_zero
    imaginary = None if is_real else apply("where", condition.re, a.im, b.im)
    return Symbol(apply("where", condition.re, a.re, b.re), imaginary)


# Comparisons give 0 or 1, so that logic is arithmetic.
_FUNCTIONS: dict[str, Callable[..., Symbol]] = {
    "add": lambda a, b: Symbol(a.re + b.re, a.im + b.im),
    "subtract": lambda a, b: Symbol(a.re - b.re, a.im - b.im),
    "multiply": _multiply,
    "divide": _divide,
    "negative": lambda a: Symbol(-a.re, -a.im),
    "positive": lambda a: a,
    "power": _power,
    "square": lambda a: a * a,
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _real_only("log"),
    "sin": _real_only("sin"),
    "cos": _real_only("cos"),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "sinh": lambda a: (_exp(a) - _exp(-a)) / 2,
    "cosh": lambda a: (_exp(a) + _exp(-a)) / 2,
    "tanh": lambda a: 1 - 2 / (_exp(2 * a) + 1),
    "absolute": lambda a: _real_only("absolute")(a) if a.im.is_zero else _sqrt(squared_modulus(a)),
    "sign": lambda a: (a > 0) - (a < 0),
    "conjugate": Symbol.conjugate,
    "real": lambda a: a.real,
    "imag": lambda a: a.imag,
    "where": _where,
    "minimum": lambda a, b: _where(b < a, b, a),
    "maximum": lambda a, b: _where(a < b, b, a),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "less": _less,
    "greater": lambda a, b: _less(b, a),
    "less_equal": lambda a, b: 1 - _less(b, a),
    "greater_equal": lambda a, b: 1 - _less(a, b),
    "bitwise_and": _multiply,
    "bitwise_or": lambda a, b: a + b - a * b,
    "invert": lambda a: 1 - a,
}
