"""The value of a parsed expression, whose names stand for arrays or for symbols.

A condition is 0 or 1. It is NaN where an operand is, so that a value which is not defined never
counts as "no".
"""

import ast
import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from rbmsweep._equations.domains import may_be_nan
from rbmsweep._equations.expressions import PATH_KINDS, REDUCTIONS, TOTAL
from rbmsweep._equations.shaped import Shaped, elementwise, indexed, reduced
from rbmsweep._equations.symbols import Symbol, complement, lift, real_operation
from rbmsweep._errors import InputError
from rbmsweep._models.base import Value

MAX_EXPONENT = 1_000

_TAKE_COMPLEX = (
    *("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("abs", "square", "conj", "real", "imag", "angle", "where", "isnan", "isinf", "isfinite"),
)


def evaluate(node: ast.expr, value_of: Callable[[str], Shaped]) -> Shaped:
    """`value_of` takes a name, or the label of a stored column."""

    def of(part: ast.expr) -> Shaped:
        return evaluate(part, value_of)

    match node:
        case ast.Constant(int() | float() | complex() as number):
            # NumPy's numbers overflow, where Python's whole numbers would grow without end.
            return Shaped(np.float64(0) + number)
        case ast.Name(name):
            return value_of(name)
        case ast.Call(ast.Name(name), arguments):
            if name == TOTAL or name in PATH_KINDS:
                return value_of(ast.unparse(node))
            if name in REDUCTIONS:
                return _reduction(name, of(arguments[0]))
            return elementwise(functools.partial(_function, name), *map(of, arguments))
        case ast.Subscript(array, ast.Tuple(indices)):
            return _entries(ast.unparse(array), of(array), indices, of)
        case ast.UnaryOp(ast.Not(), operand):
            return elementwise(lambda value: _not(_truth(value)), of(operand))
        case ast.UnaryOp(_, operand):
            return elementwise(operator.neg, of(operand))
        case ast.BinOp(left, arithmetic, right):
            return elementwise(_OPERATORS[type(arithmetic)], of(left), of(right))
        case ast.BoolOp(logic, operands):
            return elementwise(functools.partial(_joined, logic), *map(of, operands))
        case ast.Compare(left, signs, rest):
            return elementwise(functools.partial(_compared, signs), of(left), *map(of, rest))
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


def _joined(logic: ast.boolop, *operands: Value) -> Value:
    return functools.reduce(_OPERATORS[type(logic)], map(_truth, operands))


def _compared(signs: list[ast.cmpop], *values: Value) -> Value:
    links = zip(signs, values, values[1:], strict=False)
    return functools.reduce(_and, (_OPERATORS[type(sign)](a, b) for sign, a, b in links))


def _reduction(name: str, operand: Shaped) -> Shaped:
    if not operand.field:
        hints = {
            "sum": "A sum over the modes is total(…)",
            "mean": "The mean over the members is taken of every observable",
        }
        other = f"Give it 2 arguments to compare them, or use running_{name} over time"
        raise InputError(f"{name} takes a field, but gets one number. {hints.get(name, other)}")
    if name in ("max", "min") and is_complex(operand.value):
        raise InputError(f"{name} needs real arguments: take .real, .imag or abs()")
    return reduced(name, operand)


def _entries(
    name: str, array: Shaped, nodes: list[ast.expr], of: Callable[[ast.expr], Shaped]
) -> Shaped:
    if not array.field:
        raise InputError(f"{name} is not an array, so it takes no index")
    if len(nodes) > len(array.field):
        raise InputError(f"{name} has shape {array.field}, but {len(nodes)} indices are given")
    indices: list[Any] = []
    for node, size in zip(nodes, array.field, strict=False):
        if isinstance(node, ast.Slice):
            bounds = [
                of(bound).value if bound else None for bound in (node.lower, node.upper, node.step)
            ]
            indices.append(_slice(name, bounds, size))
        else:
            indices.append(_index(name, of(node), size))
    return indexed(array, indices)


def _index(name: str, given: Shaped, size: int) -> Any:
    """One that runs over k does not count from the end, since that is mostly a slip by one."""
    index = given.value
    if isinstance(index, Symbol) or given.field or np.ndim(index) > 1 or is_complex(index):
        raise InputError(f"an index of {name} may depend on k, but not on a state or t")
    if np.ndim(index):
        if not np.isin(index, np.arange(size)).all():
            raise InputError(
                f"an index of {name} must be a whole number from 0 to {size - 1}; "
                f"the entry of mode k is {name}[k - 1]"
            )
        return np.asarray(index, np.int64)
    if not (float(index).is_integer() and -size <= index < size):
        raise InputError(
            f"an index of {name} must be a whole number from 0 to {size - 1}, "
            f"or from -{size} to -1 to count from the end, not {index:g}"
        )
    return int(index)


def _slice(name: str, bounds: list[Value], size: int) -> slice:
    if not all(x is None or (isinstance(x, float) and x.is_integer()) for x in bounds):
        raise InputError(f"the bounds of a slice of {name} must be constant whole numbers")
    start, stop, step = (None if bound is None else int(bound) for bound in bounds)
    chosen = slice(start, stop, step)
    if chosen.step == 0 or not range(size)[chosen]:
        raise InputError(f"a slice of {name} holds none of its {size} entries")
    return chosen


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
