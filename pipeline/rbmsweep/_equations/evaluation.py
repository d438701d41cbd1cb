"""The value of a parsed expression, whose names stand for arrays or for symbols.

A condition is 0 or 1. It is NaN where an operand is, so that a value which is not defined never
counts as "no".
"""

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rbmsweep._equations.domains import may_be_nan
from rbmsweep._equations.expressions import PATH_KINDS, TOTAL
from rbmsweep._equations.symbols import Symbol, complement, lift, real_operation
from rbmsweep._errors import InputError
from rbmsweep._models.base import Value

MAX_EXPONENT = 1_000

_TAKE_COMPLEX = (
    *("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("abs", "square", "conj", "real", "imag", "angle", "where", "isnan", "isinf", "isfinite"),
)


def evaluate(node: ast.expr, value_of: Callable[[str], Value], arrays: Mapping[str, Any]) -> Value:
    """`value_of` takes a name, or the label of a stored column. Only `arrays` may be indexed."""

    def of(part: ast.expr) -> Value:
        return evaluate(part, value_of, arrays)

    match node:
        case ast.Constant(int() | float() | complex() as number):
            # NumPy's numbers overflow, where Python's whole numbers would grow without end.
            return np.float64(0) + number
        case ast.Name(name):
            return value_of(name)
        case ast.Call(ast.Name(name), arguments):
            if name == TOTAL or name in PATH_KINDS:
                return value_of(ast.unparse(node))
            return _function(name, *map(of, arguments))
        case ast.Subscript(ast.Name(name), ast.Tuple(indices)):
            if name not in arrays:
                value_of(name)
                raise InputError(f"{name} is not an array, so it takes no index")
            return _entries(name, arrays[name], list(map(of, indices)))
        case ast.UnaryOp(ast.Not(), operand):
            return _not(_truth(of(operand)))
        case ast.UnaryOp(_, operand):
            return -of(operand)
        case ast.BinOp(left, arithmetic, right):
            return _OPERATORS[type(arithmetic)](of(left), of(right))
        case ast.BoolOp(logic, operands):
            return functools.reduce(_OPERATORS[type(logic)], (_truth(of(x)) for x in operands))
        case ast.Compare(left, signs, rest):
            values = [of(left), *map(of, rest)]
            links = zip(signs, values, values[1:], strict=False)
            return functools.reduce(_and, (_OPERATORS[type(s)](a, b) for s, a, b in links))
    raise AssertionError(f"{ast.dump(node)} was not made by parse")


def is_complex(value: Value) -> bool:
    return not value.im.is_zero if isinstance(value, Symbol) else np.iscomplexobj(value)


def _function(name: str, *arguments: Value) -> Value:
    if name not in _TAKE_COMPLEX and any(map(is_complex, arguments)):
        raise InputError(f"{name} needs real arguments: take .real, .imag or abs()")
    if name == "where":
        condition = _truth(arguments[0])
        return _nan_like(_where(condition, *arguments[1:]), condition)
    result = getattr(np, name)(*arguments)
    return result * 1.0 if name.startswith("is") else result


def _entries(name: str, array: Any, indices: list[Value]) -> Value:
    if len(indices) != array.ndim:
        raise InputError(f"{name} has shape {array.shape}, but {len(indices)} indices are given")
    for index, size in zip(indices, array.shape, strict=True):
        if isinstance(index, Symbol) or np.ndim(index) > 1 or is_complex(index):
            raise InputError(f"an index of {name} may depend on k, but not on a state or t")
        if not np.isin(index, np.arange(size)).all():
            raise InputError(
                f"an index of {name} must be a whole number from 0 to {size - 1}; "
                f"the entry of mode k is {name}[k - 1]"
            )
    return array[tuple(np.asarray(index, np.int64) for index in indices)]


def _power(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, np.number) and abs(exponent) > MAX_EXPONENT:
        raise InputError(f"the exponent {exponent:g} is over the limit of {MAX_EXPONENT:,}")
    return base**exponent


def _nan_like(result: Value, *operands: Value) -> Value:
    for operand in filter(_may_be_nan, operands):
        result = _where(np.isnan(operand), np.nan, result)
    return result


def _where(condition: Value, chosen: Value, otherwise: Value) -> Value:
    result: Value = np.where(condition, chosen, otherwise)
    return result if isinstance(result, Symbol) else result[()]


def _less(a: Value, b: Value) -> Value:
    if is_complex(a) or is_complex(b):
        raise InputError("complex values have no order: compare .real, .imag or abs()")
    if isinstance(a, Symbol) or isinstance(b, Symbol):
        return real_operation("less_if_defined", lift(a), lift(b))
    return _nan_like((a < b) * 1.0, a, b)


def _differ(a: Value, b: Value) -> Value:
    if is_complex(a) or is_complex(b):
        return _or(_differ(a.real, b.real), _differ(a.imag, b.imag))
    return _less(a, b) + _less(b, a)


def _truth(value: Value) -> Value:
    return _differ(value, np.float64(0))


def _and(a: Value, b: Value) -> Value:
    """No, if either is no: `u > 0 and log(u) < 1` is defined everywhere."""
    if _may_be_nan(a) or _may_be_nan(b):
        return _where((a == 0) | (b == 0), 0.0, a * b)
    return a * b


def _not(a: Value) -> Value:
    return complement(a) if isinstance(a, Symbol) else 1 - a


def _may_be_nan(value: Value) -> bool:
    if isinstance(value, Symbol):
        return may_be_nan(value.re) or _may_be_nan(value.re.constant)
    return bool(np.isnan(value).any())


def _or(a: Value, b: Value) -> Value:
    return _not(_and(_not(a), _not(b)))


_OPERATORS: dict[type[ast.AST], Callable[[Value, Value], Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.Mod: functools.partial(_function, "remainder"),
    ast.FloorDiv: functools.partial(_function, "floor_divide"),
    ast.And: _and,
    ast.Or: _or,
    ast.Lt: _less,
    ast.Gt: lambda a, b: _less(b, a),
    ast.LtE: lambda a, b: _not(_less(b, a)),
    ast.GtE: lambda a, b: _not(_less(a, b)),
    ast.NotEq: _differ,
    ast.Eq: lambda a, b: _not(_differ(a, b)),
}
