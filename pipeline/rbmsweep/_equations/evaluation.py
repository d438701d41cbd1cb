"""The value of a parsed expression, whose names stand for arrays or for symbols.

A condition is 0 or 1. Of an array it is NaN where an operand is, so that a value which is not
defined never counts as "no".
"""

import ast
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rbmsweep._equations.expressions import TOTAL
from rbmsweep._equations.symbols import Symbol
from rbmsweep._errors import InputError
from rbmsweep._models.base import Value

MAX_EXPONENT = 1_000

_NEED_REAL = "sign", "minimum", "maximum", "clip"


def evaluate(node: ast.expr, value_of: Callable[[str], Value], arrays: Mapping[str, Any]) -> Value:
    """`value_of` takes a name, or the label of a total. Only `arrays` may be indexed."""

    def of(part: ast.expr) -> Value:
        return evaluate(part, value_of, arrays)

    match node:
        case ast.Constant(int() | float() | complex() as number):
            # NumPy's numbers overflow, where Python's whole numbers would grow without end.
            return np.float64(0) + number
        case ast.Name(name):
            return value_of(name)
        case ast.Call(ast.Name(name), arguments):
            if name == TOTAL:
                return value_of(ast.unparse(node))
            return _function(name, *map(of, arguments))
        case ast.Subscript(ast.Name(name), ast.Tuple(indices)):
            if name not in arrays:
                value_of(name)
                raise InputError(f"{name} is not an array, so it takes no index")
            return _entries(name, arrays[name], list(map(of, indices)))
        case ast.UnaryOp(ast.Not(), operand):
            return 1 - _truth(of(operand))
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
    if name in _NEED_REAL and any(map(is_complex, arguments)):
        raise InputError(f"{name} needs real arguments: take .real, .imag or abs()")
    if name == "where":
        condition = _truth(arguments[0])
        return _nan_like(np.where(condition, *arguments[1:]), condition)
    return getattr(np, name)(*arguments)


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
    if isinstance(result, Symbol):
        return result
    is_undefined = functools.reduce(np.logical_or, map(np.isnan, operands))
    return np.where(is_undefined, np.nan, result)[()]


def _less(a: Value, b: Value) -> Value:
    if is_complex(a) or is_complex(b):
        raise InputError("complex values have no order: compare .real, .imag or abs()")
    return _nan_like(a < b, a, b)


def _differ(a: Value, b: Value) -> Value:
    if is_complex(a) or is_complex(b):
        return _or(_differ(a.real, b.real), _differ(a.imag, b.imag))
    return _less(a, b) + _less(b, a)


def _truth(value: Value) -> Value:
    return _differ(value, np.float64(0))


def _and(a: Value, b: Value) -> Value:
    """No, if either is no: `u > 0 and log(u) < 1` is defined everywhere."""
    both = a * b
    return both if isinstance(both, Symbol) else np.where((a == 0) | (b == 0), 0.0, both)[()]


def _or(a: Value, b: Value) -> Value:
    return 1 - _and(1 - a, 1 - b)


_OPERATORS: dict[type[ast.AST], Callable[[Value, Value], Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.And: _and,
    ast.Or: _or,
    ast.Lt: _less,
    ast.Gt: lambda a, b: _less(b, a),
    ast.LtE: lambda a, b: 1 - _less(b, a),
    ast.GtE: lambda a, b: 1 - _less(a, b),
    ast.NotEq: _differ,
    ast.Eq: lambda a, b: 1 - _differ(a, b),
}
