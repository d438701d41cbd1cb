"""An event as routes, each a set of margins that must all be positive.

Chains follow the route that looks best at first, and can miss one that wins in the end. So each
alternative that the formula shows (`or`, `abs`, `maximum`) becomes a route of its own.
"""

import ast
import itertools
from dataclasses import dataclass
from typing import TypeAlias

from rbmsweep._equations.expressions import parse, paths_in, totals_in
from rbmsweep._equations.facts import ModelFacts
from rbmsweep._equations.observables import Observer
from rbmsweep._errors import InputError

_MOST_ROUTES = 16
_ZERO = ast.Constant(0)


@dataclass(frozen=True)
class Margin:
    """By how much a comparison holds, or one alternative of it."""

    text: str
    whole: str  # the margin of the whole comparison, whose spread is the unit of this one
    is_strict: bool  # a margin of 0 is not enough
    is_constant: bool  # the same in every member


Routes: TypeAlias = list[tuple[Margin, ...]]


@dataclass(frozen=True)
class Condition:
    """It holds if all margins of any one route are positive."""

    event: str  # the user's formula, whose opposite this may be
    routes: tuple[tuple[Margin, ...], ...]
    # For one comparison alone: the threshold, and whether it is passed upwards (1) or downwards.
    threshold: str | None
    direction: int

    @property
    def margins(self) -> list[Margin]:
        return list(dict.fromkeys(itertools.chain(*self.routes)))


class _TooManyRoutesError(Exception):
    pass


def condition_of(event: str, is_opposite: bool, model: ModelFacts) -> Condition:
    """The condition that the event happens, or with `is_opposite` that it does not."""
    reader = _Reader(model)
    try:
        routes = reader.routes(parse(event), is_opposite)
    except _TooManyRoutesError:
        # Its own value of 0 or 1 is a score without a slope, so the pilot falls back on plain mc.
        whole = f"0.5 - ({event})" if is_opposite else f"({event}) - 0.5"
        return Condition(event, ((Margin(whole, whole, True, False),),), None, 1)
    threshold = None
    direction = 1
    if len(reader.comparisons) == 1:
        [(high, low)] = reader.comparisons
        if reader.is_constant(low):
            threshold = ast.unparse(low)
        elif reader.is_constant(high):
            threshold = ast.unparse(high)
            direction = -1
    return Condition(event, tuple(dict.fromkeys(routes)), threshold, direction)


class _Reader:
    def __init__(self, model: ModelFacts) -> None:
        self._model = model
        self.comparisons: list[tuple[ast.expr, ast.expr]] = []  # the higher side, and the lower

    def routes(self, node: ast.expr, is_opposite: bool) -> Routes:
        """The routes by which an expression is not 0, or with `is_opposite` is."""
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                return self.routes(operand, not is_opposite)
            case ast.BinOp(ast.Constant(1), ast.Sub(), ast.Compare() | ast.BoolOp() as operand):
                return self.routes(operand, not is_opposite)
            case ast.BinOp(left, ast.Mult(), right):
                return self.routes(ast.BoolOp(ast.And(), [left, right]), is_opposite)
            case ast.BoolOp(logic, operands):
                parts = [self.routes(operand, is_opposite) for operand in operands]
                needs_all = isinstance(logic, ast.And) != is_opposite
                return _all_of(parts) if needs_all else _any_of(parts)
            case ast.Compare(left, [sign], [right]):
                return self._comparison(left, sign, right, is_opposite)
            case ast.Compare(left, signs, rest):
                links = zip([left, *rest], signs, rest, strict=False)
                pairs: list[ast.expr] = [ast.Compare(a, [sign], [b]) for a, sign, b in links]
                return self.routes(ast.BoolOp(ast.And(), pairs), is_opposite)
            case ast.Call(ast.Name("heaviside"), [x, ast.Constant(at_zero)]):
                return self._comparison(x, ast.GtE() if at_zero else ast.Gt(), _ZERO, is_opposite)
            case ast.Call(ast.Name("where"), [condition, ast.Constant(1), ast.Constant(0)]):
                return self.routes(condition, is_opposite)
            case ast.Call(ast.Name("where"), [condition, ast.Constant(0), ast.Constant(1)]):
                return self.routes(condition, not is_opposite)
        return self._comparison(node, ast.NotEq(), _ZERO, is_opposite)

    def is_constant(self, node: ast.expr) -> bool:
        """Whether it names nothing but parameters and the time."""
        if any(totals_in(node)) or any(paths_in(node)):
            return False
        states = {state.partition("[")[0] for state in self._model.states}
        states |= {state.removesuffix("_re") for state in states}
        constants = {"t", "pi", *self._model.parameters} - states
        parts = list(ast.walk(node))
        functions = [part.func for part in parts if isinstance(part, ast.Call)]
        names = (part for part in parts if isinstance(part, ast.Name) and part not in functions)
        return all(name.id in constants for name in names)

    def _comparison(
        self, left: ast.expr, sign: ast.cmpop, right: ast.expr, is_opposite: bool
    ) -> Routes:
        if isinstance(sign, ast.Eq | ast.NotEq):
            distance = ast.Call(ast.Name("abs"), [ast.BinOp(left, ast.Sub(), right)], [])
            is_equality = isinstance(sign, ast.Eq) != is_opposite
            return self._comparison(distance, ast.Gt(), _ZERO, is_equality)
        is_upwards = isinstance(sign, ast.Gt | ast.GtE) != is_opposite
        is_strict = isinstance(sign, ast.Gt | ast.Lt) != is_opposite
        high, low = (left, right) if is_upwards else (right, left)
        self.comparisons.append((high, low))
        whole = _difference(high, low)
        sides = itertools.product(self._choices(high, "maximum"), self._choices(low, "minimum"))
        margins = (
            Margin(_difference(a, b), whole, is_strict, self.is_constant(a) and self.is_constant(b))
            for a, b in sides
        )
        return _any_of([[(margin,)] for margin in margins])

    def _choices(self, node: ast.expr, function: str) -> list[ast.expr]:
        """The expressions of which this one is the maximum, or the minimum."""
        match node:
            case ast.Call(ast.Name(name), [a, b]) if name == function:
                return self._choices(a, function) + self._choices(b, function)
            case ast.Call(ast.Name("abs"), [x]) if function == "maximum" and self._is_real(x):
                return [x, ast.UnaryOp(ast.USub(), x)]
        return [node]

    def _is_real(self, node: ast.expr) -> bool:
        """Whether it is one real number, as an observable must be."""
        try:
            Observer({"part": ast.unparse(node)}, self._model).check()
        except InputError:
            return False
        return True


def _difference(high: ast.expr, low: ast.expr) -> str:
    return ast.unparse(ast.BinOp(high, ast.Sub(), low))


def _any_of(parts: list[Routes]) -> Routes:
    return _limited(list(itertools.chain(*parts)))


def _all_of(parts: list[Routes]) -> Routes:
    routes: Routes = [()]
    for part in parts:
        routes = _limited([before + added for before in routes for added in part])
    return routes


def _limited(routes: Routes) -> Routes:
    if len(routes) > _MOST_ROUTES:
        raise _TooManyRoutesError
    return routes
