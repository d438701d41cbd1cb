"""Which observables may look constant only because no member has crossed their threshold."""

import ast

from rbmsweep._equations.expressions import parse

_TESTS = "isnan", "isinf", "isfinite"
_WITH_THRESHOLDS = (
    *("minimum", "maximum", "fmin", "fmax", "clip", "where", "sign", "copysign", "heaviside"),
    *("floor", "ceil", "trunc", "rint", *_TESTS),
)


def is_event(text: str) -> bool:
    """Whether the expression can only be 0 or 1, so that its mean is a probability."""
    return has_threshold(text) and _is_binary(parse(text))


def has_threshold(text: str) -> bool:
    return any(
        isinstance(node, ast.Compare | ast.BoolOp | ast.Not | ast.FloorDiv)
        or (isinstance(node, ast.Name) and node.id in _WITH_THRESHOLDS)
        for node in ast.walk(parse(text))
    )


def has_extreme(text: str) -> bool:
    """Whether it takes a running maximum or minimum, which converges slowly with the step."""
    names = (node.id for node in ast.walk(parse(text)) if isinstance(node, ast.Name))
    return any(name in ("running_max", "running_min") for name in names)


def _is_binary(node: ast.expr) -> bool:
    match node:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()) | ast.Constant(0 | 1):
            return True
        case ast.Call(ast.Name("running_max" | "running_min" | "max" | "min"), [watched]):
            return _is_binary(watched)
        case ast.Subscript(field):
            return _is_binary(field)
        case ast.BinOp(left, ast.Mult(), right) | ast.Call(ast.Name("where"), [_, left, right]):
            return _is_binary(left) and _is_binary(right)
        case ast.BinOp(ast.Constant(1), ast.Sub(), right):
            return _is_binary(right)
        case ast.Call(ast.Name("heaviside"), [_, at_zero]):
            return _is_binary(at_zero)
        case ast.Call(ast.Name(name)):
            return name in _TESTS
    return False
