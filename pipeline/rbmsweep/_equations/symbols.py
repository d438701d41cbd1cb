"""The symbols that a model's methods receive in place of u, v and t.

They follow Python's and NumPy's arithmetic, and record it as real and imaginary parts.
"""

import dis
import functools
import inspect
import math
from collections.abc import Callable
from types import FrameType
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from rbmsweep._equations.algebra import (
    REAL_UFUNCS,
    Atom,
    Sum,
    apply,
    finite_where,
    grouped,
    known,
    may_be_nonzero,
    unknown,
)
from rbmsweep._equations.curves import checked_points, interpolated
from rbmsweep._equations.domains import may_be_nan
from rbmsweep._equations.vectors import call_ufunc, elementwise, holds_objects, vector_of

_LARGEST_EXPANDED_POWER = 16
# A step's time is rounded. So one that passes a curve's end by this share is still at that end.
_TIME_ROUNDING = 2.0**-46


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

    def astype(self, dtype: Any) -> "Symbol":
        _check_dtype(dtype)
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__":
            _refuse(f"np.{ufunc.__name__}.{method}")
        [target, *_] = options.get("out", [None])
        if target is not None and not holds_objects(target):
            # `x += y` passes out=x. Symbols are values, so it rebinds x to the result.
            frame = inspect.currentframe()
            if frame and frame.f_back and _discards_result(frame.f_back):
                raise TypeError("out= cannot receive u, v or t: assign the result to a name")
        if any(map(holds_objects, (*inputs, target, options.get("where")))):
            return call_ufunc(ufunc, *inputs, **options)
        _check_dtype(options.get("dtype"))
        result = _function(ufunc.__name__)(*map(lift, inputs))
        if options.get("where", True) is True:
            return result
        if target is None:
            raise TypeError("where= without out= leaves values unset: use np.where")
        return _where(lift(options["where"]), result, lift(target))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.stack, np.hstack) and len(arguments) == 1 and not options:
            return vector_of(arguments[0])
        if function is np.interp:
            return interp(*arguments, **options)
        formula = _function(function.__name__)
        if any(map(holds_objects, (*arguments, *options.values()))):
            return elementwise(function, *arguments, **options)
        return _call(formula, *arguments, **options)

    def __getattr__(self, name: str) -> Callable[..., "Symbol"]:
        # np.sin of an array of symbols calls each one's .sin().
        if name in _FUNCTIONS:
            return functools.partial(_call, _FUNCTIONS[name], self)
        raise AttributeError(f"u, v and t have no attribute {name!r}")

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "if, min and max cannot look at u, v or t: use np.where, np.minimum or np.maximum. "
            "To use those on several formulas at once, join them with np.stack, not np.array"
        )

    def __float__(self) -> NoReturn:
        raise TypeError("u, v and t are symbols, not numbers: use np.sin, not math.sin, and so on")


def symbol(name: str, is_complex: bool = False) -> Symbol:
    return Symbol(unknown(f"{name}0"), unknown(f"{name}1") if is_complex else None)


def lift(value: Any) -> Symbol:
    if isinstance(value, Symbol):
        return value
    # A copy, since the model may go on to change its own array.
    array = np.array(float(value) if isinstance(value, int) else value)
    if array.dtype == object and array.ndim == 0 and isinstance(array.item(), Symbol):
        return array.item()
    if array.dtype.kind not in "biufc":
        raise TypeError(f"expected one number or formula, not {type(value).__name__}")
    return Symbol(known(array.real), known(array.imag))


def _call(formula: Callable[..., Symbol], *arguments: Any, **options: Any) -> Symbol:
    return formula(*(None if each is None else lift(each) for each in arguments), **options)


def _discards_result(caller: FrameType) -> bool:
    """Whether the call that this frame is making is a statement of its own."""
    later = (x for x in dis.get_instructions(caller.f_code) if x.offset > caller.f_lasti)
    return next(later).opname == "POP_TOP"


def _check_dtype(dtype: Any) -> None:
    if np.dtype(dtype) not in (np.float64, np.complex128):
        raise TypeError(f"u, v and t cannot become {np.dtype(dtype)}: use float, or np.trunc")


def _function(name: str) -> Callable[..., Symbol]:
    return _FUNCTIONS.get(name) or _refuse(f"np.{name}")


def _refuse(name: str) -> NoReturn:
    raise TypeError(f"{name} cannot be applied to u, v or t. These can: {', '.join(_FUNCTIONS)}")


def real_operation(operation: str, *arguments: Symbol) -> Symbol:
    if not all(argument.im.is_zero for argument in arguments):
        name = "a comparison" if operation.startswith("less") else operation
        raise TypeError(f"{name} needs real arguments here: take .real, .imag or abs()")
    return Symbol(apply(operation, *(argument.re for argument in arguments)))


def complement(condition: Symbol) -> Symbol:
    """1 for 0, and 0 for 1."""
    return Symbol(grouped(known(1.0) - condition.re.ungrouped))


def _keeping_nan(result: Sum, *operands: Sum) -> Sum:
    """A term that cancels, or is multiplied by zero, is still NaN where it is not defined."""
    if all(operand.terms.keys() <= result.terms.keys() for operand in operands):
        return result
    for atom in dict.fromkeys(atom for operand in operands for atom in operand.terms):
        if atom not in result.terms and may_be_nan(lost := Sum(0.0, {atom: 1.0})):
            result += Sum(0.0, {Atom("multiply", (Sum(), lost)): 1.0})
    return result


def _add(a: Symbol, b: Symbol) -> Symbol:
    return Symbol(_keeping_nan(a.re + b.re, a.re), a.im + b.im)


def _multiply(a: Symbol, b: Symbol) -> Symbol:
    if a.is_zero or b.is_zero:
        return Symbol(_keeping_nan(Sum(), a.re, b.re))
    re = _product(a.re, b.re) - _product(a.im, b.im)
    return Symbol(re, _product(a.re, b.im) + _product(a.im, b.re))


def _product(a: Sum, b: Sum) -> Sum:
    """An absent part stays absent, even beside an infinite coefficient."""
    return Sum() if a.is_zero or b.is_zero else a * b


def squared_modulus(a: Symbol) -> Symbol:
    return Symbol(a.re * a.re + a.im * a.im)


def _extreme_scale(a: Symbol) -> float | None:
    """The size of its largest coefficient, if the square of that might leave float64's range."""
    sizes = (np.abs(numbers) for numbers in (*a.re.coefficients, *a.im.coefficients))
    largest = max(float(np.max(size, initial=0, where=np.isfinite(size))) for size in sizes)
    return None if largest == 0 or 1e-50 < largest < 1e50 else largest


def _divide(a: Symbol, b: Symbol) -> Symbol:
    if not b.im.is_zero:
        if (scale := _extreme_scale(b)) and math.isfinite(1 / scale):
            return _divide(a, b / scale) / scale
        return _divide(a * b.conjugate(), squared_modulus(b))
    return a * Symbol(apply("divide", known(1.0), b.re))


def _exp(a: Symbol) -> Symbol:
    return Symbol(apply("exp", a.re)) * Symbol(apply("cos", a.im), apply("sin", a.im))


def _power(base: Symbol, exponent: Symbol) -> Symbol:
    n = exponent.re.constant
    is_number = not exponent.re.terms and exponent.im.is_zero and isinstance(n, float)
    if not (is_number and n.is_integer() and abs(n) <= _LARGEST_EXPANDED_POWER):
        return real_operation("power", base, exponent)
    product = functools.reduce(_multiply, [base] * int(abs(n)), lift(1.0))
    return product if n >= 0 else 1 / product


def _sinh(a: Symbol) -> Symbol:
    sinh, cosh = (real_operation(name, a.real) for name in ("sinh", "cosh"))
    return sinh if a.im.is_zero else sinh * np.cos(a.imag) + 1j * cosh * np.sin(a.imag)


def _cosh(a: Symbol) -> Symbol:
    sinh, cosh = (real_operation(name, a.real) for name in ("sinh", "cosh"))
    return cosh if a.im.is_zero else cosh * np.cos(a.imag) + 1j * sinh * np.sin(a.imag)


def _tanh(a: Symbol) -> Symbol:
    tanh = real_operation("tanh", a.real)
    if a.im.is_zero:
        return tanh
    tangent = 1j * np.tan(a.imag)
    return (tanh + tangent) / (1 + tanh * tangent)


def _absolute(a: Symbol) -> Symbol:
    if a.im.is_zero:
        return real_operation("absolute", a)
    if _extreme_scale(a):
        return real_operation("hypot", a.real, a.imag)
    return real_operation("sqrt", squared_modulus(a))


def _sign(a: Symbol) -> Symbol:
    return real_operation("less_if_defined", lift(0), a) - (a < 0)


def _where(condition: Symbol, a: Symbol, b: Symbol) -> Symbol:
    test = (condition if condition.im.is_zero else _truth(condition)).re
    is_never_met = np.logical_not(may_be_nonzero(test))
    is_always_met = not test.terms and test.constant != 0

    def chosen(if_met: Sum, otherwise: Sum) -> Sum:
        branches = finite_where(is_never_met, if_met), finite_where(is_always_met, otherwise)
        return apply("where", test, *branches)

    is_real = a.im.is_zero and b.im.is_zero
    return Symbol(chosen(a.re, b.re), None if is_real else chosen(a.im, b.im))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    low = min if a_min is None else a_min
    high = max if a_max is None else a_max
    raised = a if low is None else np.maximum(a, low)
    return raised if high is None else np.minimum(raised, high)


def _round(a: Symbol, decimals: Any = 0) -> Symbol:
    scale = lift(10.0 ** lift(decimals).re.constant)
    return real_operation("divide", np.rint(a * scale), scale)


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Symbol:
    period = None if period is None else abs(float(period))
    xp, fp = checked_points(xp, fp, period)
    x = lift(x)
    if not x.im.is_zero:
        raise TypeError("np.interp needs a real x: take .real, .imag or abs()")
    if period is not None:
        x = x % period
    parts = (fp.real, fp.imag) if np.iscomplexobj(fp) else (fp,)
    result = Symbol(*(interpolated(x.re, xp, part) for part in parts))
    if period is not None:
        return result
    is_time = x.re.inputs <= {"t", "t0"}
    slack = _TIME_ROUNDING * max(abs(xp[0]), abs(xp[-1])) if is_time else 0.0
    if left is not None:
        result = _where(x < xp[0] - slack, lift(left), result)
    if right is not None:
        result = _where(x > xp[-1] + slack, lift(right), result)
    return result


def _equal(a: Symbol, b: Symbol) -> Symbol:
    return Symbol(apply("equal", a.re, b.re) * apply("equal", a.im, b.im))


def _truth(a: Symbol) -> Symbol:
    return complement(_equal(a, lift(0)))


def _condition(a: Symbol) -> Symbol:
    """An operand of &, | or ~, which on other whole numbers would work bit by bit."""
    if not a.re.terms and not np.isin(a.re.constant, (0, 1)).all():
        raise TypeError("&, | and ^ need comparisons on both sides, each in parentheses")
    return Symbol(a.re.ungrouped)


def _either(a: Symbol, b: Symbol) -> Symbol:
    return Symbol(grouped(a.re + b.re - a.re * b.re))


def _is_infinite(a: Symbol) -> Symbol:
    return (abs(a.real) == math.inf) | (abs(a.imag) == math.inf)


# What NumPy's elementwise functions mean. Comparisons give 0 or 1, so that logic is arithmetic.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(real_operation, name) for name in REAL_UFUNCS},
    "add": _add,
    "subtract": lambda a, b: _add(a, Symbol(-b.re, -b.im)),
    "multiply": _multiply,
    "divide": _divide,
    "reciprocal": lambda a: 1 / a,
    "divmod": lambda a, b: (a // b, a % b),
    "negative": lambda a: Symbol(-a.re, -a.im),
    "positive": lambda a: a,
    "power": _power,
    "float_power": _power,
    "square": lambda a: a * a,
    "exp": _exp,
    "logaddexp2": lambda a, b: np.logaddexp(a * math.log(2), b * math.log(2)) / math.log(2),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "sinc": lambda a: np.where(a == 0, 1, np.sin(math.pi * a) / (math.pi * a)),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / math.pi)),
    **dict.fromkeys(("round", "around"), _round),
    "fix": lambda a: np.trunc(a),
    "absolute": _absolute,
    "fabs": functools.partial(real_operation, "absolute"),
    "sign": _sign,
    "signbit": lambda a: np.copysign(1, a) < 0,
    "conjugate": Symbol.conjugate,
    "real": lambda a: a.real,
    "imag": lambda a: a.imag,
    "angle": lambda a: np.arctan2(a.imag, a.real),
    "zeros_like": lambda a: lift(0),
    "ones_like": lambda a: lift(1),
    "where": _where,
    "minimum": lambda a, b: _where(real_operation("less_or_first_nan", b, a), b, a),
    "maximum": lambda a, b: _where(real_operation("less_or_second_nan", a, b), b, a),
    "clip": _clip,
    "interp": interp,
    "less": lambda a, b: real_operation("less", a, b),
    "greater": lambda a, b: real_operation("less", b, a),
    "less_equal": lambda a, b: complement(real_operation("less_or_either_nan", b, a)),
    "greater_equal": lambda a, b: complement(real_operation("less_or_either_nan", a, b)),
    "equal": _equal,
    "not_equal": lambda a, b: complement(_equal(a, b)),
    "isnan": lambda a: complement(_equal(a, a)),
    "isinf": _is_infinite,
    "isfinite": lambda a: (abs(a.real) < math.inf) & (abs(a.imag) < math.inf),
    "bitwise_and": lambda a, b: _condition(a) * _condition(b),
    "bitwise_or": lambda a, b: _either(_condition(a), _condition(b)),
    "bitwise_xor": lambda a, b: _condition(a) != _condition(b),
    "invert": complement,
    "logical_and": lambda a, b: _truth(a) & _truth(b),
    "logical_or": lambda a, b: _truth(a) | _truth(b),
    "logical_xor": lambda a, b: _truth(a) ^ _truth(b),
    "logical_not": lambda a: a == 0,
}
