"""Observables: the totals that a run must store for them, and their values from its samples."""

import ast
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum, is_finite
from rbmsweep._equations.evaluation import is_complex
from rbmsweep._equations.expressions import parse, totals_in
from rbmsweep._equations.facts import ModelFacts
from rbmsweep._equations.scope import Scope
from rbmsweep._equations.symbols import Symbol, lift, symbol
from rbmsweep._equations.system import Total
from rbmsweep._errors import InputError
from rbmsweep._models.base import Model, Modes, Value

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
        named = {n.id for t in self._trees.values() for n in ast.walk(t) if isinstance(n, ast.Name)}
        for mode in named - columns.keys():
            if facts.complex_modes and {f"{mode}_re", f"{mode}_im"} <= columns.keys():
                columns[mode] = columns[f"{mode}_re"] + 1j * columns[f"{mode}_im"]
        time = np.asarray(times, np.float64)[:, None]
        return Scope({"t": time} | columns, facts.parameters, is_in_total=False)


def totals_of(observables: Mapping[str, str], model: Model) -> tuple[Total, ...]:
    """Sorted, and labelled by their canonical text, so that nothing else can rename a run."""
    totals = {}
    for name, text in observables.items():
        with _blamed(name, text):
            for call in totals_in(parse(text)):
                term = _Term(call.args[0], model)
                term.check()
                totals[ast.unparse(call)] = term
    return tuple(Total(label, totals[label]) for label in sorted(totals))


@dataclass(frozen=True, eq=False)
class _Term:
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
