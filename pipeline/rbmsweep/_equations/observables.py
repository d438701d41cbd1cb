"""Observables: what a run must store for them, and their values from its samples."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum, is_finite
from rbmsweep._equations.evaluation import is_complex
from rbmsweep._equations.expressions import parse, paths_in, totals_in
from rbmsweep._equations.facts import ModelFacts
from rbmsweep._equations.scope import Scope
from rbmsweep._equations.symbols import Symbol, lift, symbol
from rbmsweep._equations.system import PathObservable, Total
from rbmsweep._errors import InputError
from rbmsweep._models.base import Model, Modes, Value, state_names

_MAX_OPERATIONS = 100_000
_TAKE_REAL = "take .real, .imag or abs()"


class Observer:
    """Turns the columns that a run stores into the model's states, and then the observables."""

    def __init__(self, observables: Mapping[str, str], facts: ModelFacts) -> None:
        self._observables, self._facts = dict(observables), facts
        self._trees = {}
        for name, text in observables.items():
            with _blamed(name, text):
                self._trees[name] = parse(text)
        self.states = (*facts.states, *observables)
        self.with_totals = frozenset(n for n, tree in self._trees.items() if any(totals_in(tree)))

    def __call__(
        self, times: NDArray[np.float64], samples: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """(time, stored column, member) to (time, state, member). Values may be NaN or infinite."""
        count = len(self._facts.states)
        if not self._trees:
            return samples[:, :count]
        values = np.empty((len(samples), len(self.states), samples.shape[2]))
        values[:, :count] = samples[:, :count]
        scope = self._scope(times, samples)
        for index, (name, tree) in enumerate(self._trees.items(), count):
            with _blamed(name, self._observables[name]):
                value = scope.evaluate(tree)
                if is_complex(value):
                    raise InputError(f"it is complex: {_TAKE_REAL}")
                if not np.ndim(value) and not np.isfinite(value):
                    raise InputError("it is infinite or NaN, whatever the state")
            values[:, index] = value
        return values

    def check(self) -> None:
        """Raises InputError if any call would, since no mistake depends on the samples."""
        self(np.zeros(1), np.zeros((1, len(self._facts.states) + len(self._facts.totals), 1)))

    def _scope(self, times: NDArray[np.float64], samples: NDArray[np.float64]) -> Scope:
        facts = self._facts
        labels = (*facts.states, *facts.totals)
        columns = dict(zip(labels, np.asarray(samples, np.float64).swapaxes(0, 1), strict=True))
        if facts.complex_modes:
            columns |= _complex_modes(self._trees.values(), columns)
        time = np.asarray(times, np.float64)[:, None]
        return Scope({"t": time} | columns, facts.parameters, is_in_total=False)


def totals_of(observables: Mapping[str, str], model: Model) -> tuple[Total, ...]:
    """Sorted, and labelled by their canonical text, so that nothing else can rename a run."""
    totals = {}
    for name, text in observables.items():
        with _blamed(name, text):
            for call in totals_in(parse(text)):
                term = _Summand(call.args[0], model)
                term.check()
                totals[ast.unparse(call)] = term
    return tuple(Total(label, totals[label]) for label in sorted(totals))


def paths_of(observables: Mapping[str, str], model: Model) -> tuple[PathObservable, ...]:
    """Sorted and labelled as the totals are."""
    paths = {}
    for name, text in observables.items():
        with _blamed(name, text):
            for call in paths_in(parse(text)):
                label = ast.unparse(call)
                kind = ast.unparse(call.func)
                watched = _PathArgument(call.args[0], model)
                watched.check(kind)
                paths[label] = PathObservable(label, kind, watched)
    return tuple(paths[label] for label in sorted(paths))


def _complex_modes(trees: Iterable[ast.expr], parts: Mapping[str, Value]) -> dict[str, Value]:
    """The modes that the expressions name, such as v1, from their parts v1_re and v1_im."""
    named = {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return {
        mode: parts[f"{mode}_re"] + 1j * parts[f"{mode}_im"]
        for mode in named - parts.keys()
        if f"{mode}_re" in parts and f"{mode}_im" in parts
    }


@dataclass(frozen=True, eq=False)
class _PathArgument:
    """The x of a path observable."""

    tree: ast.expr
    model: Model

    def __call__(self, named: Mapping[str, Value]) -> Value:
        states = dict(named)
        if self.model.complex_modes:
            states |= _complex_modes([self.tree], named)
        return Scope(states, dict(self.model), is_in_total=False).evaluate(self.tree)

    def check(self, kind: str) -> None:
        names = "t", *state_names(self.model), *map(ast.unparse, totals_in(self.tree))
        try:
            value = lift(self({name: symbol(f"x{index}_") for index, name in enumerate(names)}))
        except TypeError as error:
            raise InputError(str(error)) from None
        if is_complex(value):
            raise InputError(f"what {kind} takes must be real: {_TAKE_REAL}")
        if not is_finite(value.re):
            raise InputError(f"what {kind} takes is infinite or NaN, whatever the state")
        if _operations(value.re, {}) > _MAX_OPERATIONS:
            raise InputError(f"{kind} expands to over the limit of {_MAX_OPERATIONS:,} operations")


@dataclass(frozen=True, eq=False)
class _Summand:
    tree: ast.expr
    model: Model

    def __call__(self, k: Modes, v: Symbol, u: list[Symbol], t: Symbol) -> Value:
        states: dict[str, Value] = {"t": t} | dict(zip(self.model.mean_names, u, strict=True))
        states |= {"k": k.astype(float), "v": v}
        if self.model.complex_modes:
            states |= {"v_re": v.real, "v_im": v.imag}
        return Scope(states, dict(self.model), is_in_total=True).evaluate(self.tree)

    def check(self) -> None:
        model = self.model
        if model.K == 0:
            raise InputError("a total runs over the modes, but K = 0")
        u = [symbol(f"u{index}_") for index in range(len(model.mean_names))]
        k, v = np.arange(1, model.K + 1), symbol("v", model.complex_modes)
        try:
            value = lift(self(k, v, u, symbol("t")))
        except TypeError as error:
            raise InputError(str(error)) from None
        if is_complex(value):
            raise InputError(f"what a total sums must be real: {_TAKE_REAL}")
        if not is_finite(value.re):
            raise InputError("what a total sums is infinite or NaN for some mode")
        if _operations(value.re, {}) > _MAX_OPERATIONS:
            raise InputError(f"a total expands to over the limit of {_MAX_OPERATIONS:,} operations")


def _operations(expression: Sum, counted: dict[Sum, int]) -> int:
    """As a tree, which powers of powers make vast."""
    if expression not in counted:
        counted[expression] = 1
        for argument in (argument for atom in expression.terms for argument in atom.arguments):
            counted[expression] += _operations(argument, counted)
    return counted[expression]


@contextmanager
def _blamed(name: str, text: str) -> Iterator[None]:
    try:
        yield
    except (InputError, RecursionError) as error:
        cause = error if isinstance(error, InputError) else "it is nested too deeply"
        quoted = text if len(text) <= 200 else f"{text[:200]}…"
        raise InputError(f"the observable {name} = {quoted!r}: {cause}") from None
