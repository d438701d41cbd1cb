"""Read an expression into a checked syntax tree. Nothing here runs it."""

import ast
import math
import re
from collections.abc import Iterator

from rbmsweep._errors import InputError, suggest

MAX_LENGTH = 2_000
MAX_DEPTH = 100

TOTAL = "total"
PATH_KINDS = "running_max", "running_min", "time_integral"
REDUCTIONS = "sum", "mean", "max", "min"  # over the entries of a field
# Each function, with the number of its arguments.
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"), 1),
    **dict.fromkeys(("abs", "sign", "square", "conj", "real", "imag", TOTAL), 1),
    **dict.fromkeys(("exp2", "expm1", "log2", "log10", "log1p", "cbrt", "sinc", "angle"), 1),
    **dict.fromkeys(("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"), 1),
    **dict.fromkeys(("floor", "ceil", "trunc", "rint", "isnan", "isinf", "isfinite"), 1),
    **dict.fromkeys(("minimum", "maximum", "fmin", "fmax", "heaviside", "copysign"), 2),
    **dict.fromkeys(("arctan2", "hypot", "logaddexp", "remainder", "fmod"), 2),
    **dict.fromkeys(("clip", "where"), 3),
    **dict.fromkeys((*PATH_KINDS, *REDUCTIONS), 1),
}
_OTHER_NAMES = {"absolute": "abs", "conjugate": "conj", "amin": "min", "amax": "max"}
_OTHER_NAMES |= {"round": "rint", "mod": "remainder", "fabs": "abs"}
_ARITHMETIC = ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.FloorDiv
_COMPARISONS = ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq
_LIKELY_CAUSES = (
    (r"(?<![<>=!])=(?!=)", "compare with ==, >= or <="),
    (r"&&|\|\||!(?!=)", "write and, or, not"),
    (r"\|", "write abs(x) for a modulus"),
    (r"(?<![\w.])[\d.]+\s*[a-df-ik-zA-Z]|\)\s*\w", "write * between factors"),
    (r"[²³]", "write ** for a power"),
)


def parse(text: str) -> ast.expr:
    """The tree is the same for all spellings: `np.abs(v)**2.` is `abs(v) ** 2`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"its length of {len(text):,} is over the limit of {MAX_LENGTH:,}")
    line = " ".join(text.replace("\u2212", "-").split())
    # A part of a complex entry may be written as its label is.
    line = re.sub(r"\]_im\b", "].imag", re.sub(r"\]_re\b", "].real", line))
    if not line:
        raise InputError("it is empty")
    if stray := re.search(r"""[#'"\\]""", line):
        raise InputError(f"{stray[0]} has no meaning in an expression")
    try:
        tree = ast.parse(line, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        problem = re.sub(r"\. (Perhaps|Maybe).*", "", getattr(error, "msg", str(error)))
        causes = (cause for pattern, cause in _LIKELY_CAUSES if re.search(pattern, line))
        raise InputError(problem + next((f": {cause}" for cause in causes), "")) from None
    if _depth(tree) > MAX_DEPTH:
        raise _too_deep()
    tree = _canonical(tree)
    if any(any(totals_in(total.args[0])) for total in totals_in(tree)):
        raise InputError("a total cannot hold another total")
    for outer in *totals_in(tree), *paths_in(tree):
        for inner in paths_in(outer.args[0]):
            raise InputError(f"{ast.unparse(outer.func)} cannot hold {ast.unparse(inner.func)}")
    return tree


def totals_in(tree: ast.expr) -> Iterator[ast.Call]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == TOTAL:
            yield node


def paths_in(tree: ast.expr) -> Iterator[ast.Call]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in PATH_KINDS:
            yield node


def _too_deep() -> InputError:
    return InputError(f"it is nested deeper than the limit of {MAX_DEPTH}")


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level := [child for node in level for child in ast.iter_child_nodes(node)]:
        depth += 1
    return depth


def _canonical(node: ast.expr) -> ast.expr:
    """A new tree, of the allowed kinds of node alone."""
    match node:
        case ast.Constant(int() | float() | complex() as number):
            return ast.Constant(_number(number))
        case ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy"), name):
            return ast.Name(name, ast.Load())
        case ast.Attribute(value, "real" | "imag" as part):
            return _call(part, [value])
        case ast.Call(ast.Attribute(value, "conj" | "conjugate"), [], []):
            return _call("conj", [value])
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy"), name), given, []):
            return _call(name, given)
        case ast.Call(ast.Attribute(value, "sum" | "mean" | "max" | "min" as name), [], []):
            return _call(name, [value])
        case ast.Call(_, _, [ast.keyword("axis"), *_]):
            raise InputError("there is no axis=: take a slice, as in mean(z[:, 0])")
        case ast.IfExp(condition, chosen, otherwise):
            return _call("where", [condition, chosen, otherwise])
        case ast.Subscript(value, index):
            indices = index.elts if isinstance(index, ast.Tuple) else [index]
            index = ast.Tuple(list(map(_index, indices)), ast.Load())
            return ast.Subscript(_canonical(value), index, ast.Load())
        case ast.UnaryOp(ast.UAdd(), operand):
            return _canonical(operand)
        case ast.UnaryOp(ast.Invert(), operand):
            return ast.UnaryOp(ast.Not(), _condition(operand))
        case ast.UnaryOp(operator, operand):
            return ast.UnaryOp(operator, _canonical(operand))
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as bitwise, right):
            logical = ast.And() if isinstance(bitwise, ast.BitAnd) else ast.Or()
            return ast.BoolOp(logical, [_condition(left), _condition(right)])
        case ast.BinOp(_, ast.BitXor(), _):
            raise InputError("write ** for a power, not ^")
        case ast.BinOp(left, arithmetic, right) if isinstance(arithmetic, _ARITHMETIC):
            return ast.BinOp(_canonical(left), arithmetic, _canonical(right))
        case ast.BoolOp(logic, operands):
            return ast.BoolOp(logic, list(map(_canonical, operands)))
        case ast.Compare(left, signs, rest) if all(isinstance(s, _COMPARISONS) for s in signs):
            return ast.Compare(_canonical(left), signs, list(map(_canonical, rest)))
        case ast.Tuple():
            raise InputError("give one value, and write a decimal point, not a decimal comma")
    raise InputError(
        "it may hold only numbers, names, + - * / ** % //, comparisons, and, or, not, "
        f"and the functions {', '.join(FUNCTIONS)}"
    )


def _index(node: ast.expr) -> ast.expr:
    if not isinstance(node, ast.Slice):
        return _canonical(node)
    bounds = node.lower, node.upper, node.step
    return ast.Slice(*(bound and _canonical(bound) for bound in bounds))


def _number(number: complex) -> complex:
    if not abs(number) <= math.nextafter(math.inf, 0):
        raise InputError("a number in it is too large")
    if isinstance(number, complex):
        return number
    return int(number) if abs(number) < 2**53 and number == int(number) else float(number)


def _call(name: str, arguments: list[ast.expr]) -> ast.Call:
    name = _OTHER_NAMES.get(name, name)
    match name, arguments:
        case "max" | "min", [_, _, *_]:
            name += "imum"
        case "clip", [value, low, ast.Constant(None)]:
            return _call("maximum", [value, low])
        case "clip", [value, ast.Constant(None), high]:
            return _call("minimum", [value, high])
    if name not in FUNCTIONS:
        raise InputError(f"unknown function {name!r}. {suggest(name, FUNCTIONS)}")
    if len(arguments) != (count := FUNCTIONS[name]):
        raise InputError(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")
    return ast.Call(ast.Name(name, ast.Load()), list(map(_canonical, arguments)), [])


def _condition(node: ast.expr) -> ast.expr:
    """Python reads `u > 1 & v1 > 0` as `u > (1 & v1) > 0`, which nobody means."""
    match condition := _canonical(node):
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(ast.Not()):
            return condition
    raise InputError("&, | and ~ need comparisons in parentheses: write and, or, not instead")
