"""Observables: what a run must store for them, and their values from its samples."""

import ast
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum, is_finite
from rbmsweep._equations.components import Component, mean_start_of
from rbmsweep._equations.evaluation import is_complex
from rbmsweep._equations.expressions import parse, paths_in, totals_in
from rbmsweep._equations.facts import ModelFacts
from rbmsweep._equations.fields.entries import Entries
from rbmsweep._equations.fields.field import Field
from rbmsweep._equations.fields.graph import Input
from rbmsweep._equations.fields.tracing import saved_components
from rbmsweep._equations.scope import IN_TOTAL, ON_PATH, ON_SAMPLES, Scope
from rbmsweep._equations.shaped import Shaped
from rbmsweep._equations.symbols import Symbol, lift, symbol
from rbmsweep._equations.system import PathObservable, Total
from rbmsweep._errors import InputError
from rbmsweep._models.base import Model, Modes, Value, mode_names

_MAX_OPERATIONS = 100_000
_TAKE_REAL = "take .real, .imag or abs()"


class Observer:
    """Turns the columns that a run stores into the model's states, and then the observables."""

    def __init__(self, observables: Mapping[str, str], facts: ModelFacts) -> None:
        self._observables = dict(observables)
        self._facts = facts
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
        for index, name in enumerate(self._trees, count):
            values[:, index] = self._evaluate(name, scope)
        return values

    def values_of(
        self, name: str, times: NDArray[np.float64], samples: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """One observable alone, as (time, member). The states are not copied."""
        value = self._evaluate(name, self._scope(times, samples))
        return np.broadcast_to(value, (len(samples), samples.shape[2]))

    def check(self) -> None:
        """Raises InputError if any call would, since no mistake depends on the samples."""
        self(np.zeros(1), np.zeros((1, len(self._facts.states) + len(self._facts.totals), 1)))

    def _evaluate(self, name: str, scope: Scope) -> Value:
        with _blamed(name, self._observables[name]):
            value = scope.evaluate(self._trees[name])
            if is_complex(value):
                raise InputError(f"it is complex: {_TAKE_REAL}")
            if not np.ndim(value) and not np.isfinite(value):
                raise InputError("it is infinite or NaN, whatever the state")
        return value

    def _scope(self, times: NDArray[np.float64], samples: NDArray[np.float64]) -> Scope:
        facts = self._facts
        columns = _Columns(facts, times, samples)
        own = facts.fields.components if facts.fields else ()
        unstored = [component.name for component in own if component.name not in columns]
        return Scope(columns, facts.parameters, ON_SAMPLES, unstored)


class _Columns(Mapping[str, Shaped]):
    """`t`, and the stored columns by name. Those of a field are one array, made when it is read."""

    def __init__(
        self, facts: ModelFacts, times: NDArray[np.float64], samples: NDArray[np.float64]
    ) -> None:
        self._times = times
        self._samples = samples
        numbers = map(Component, (*facts.states[facts.mean_size :], *facts.totals))
        self._places: dict[str, tuple[Component, int]] = {}
        first = 0
        for component in (*facts.saved, *numbers):
            self._places[component.name] = component, first
            first += component.size
        if first != samples.shape[1]:
            raise ValueError(f"the samples have {samples.shape[1]} columns, and not {first}")

    def __getitem__(self, name: str) -> Shaped:
        if name == "t" and name not in self._places:
            return Shaped(np.asarray(self._times, np.float64)[:, None], (), (len(self._times), 1))
        component, first = self._places[name]
        columns = np.asarray(self._samples[:, first : first + component.size], np.float64)
        entries: NDArray[Any] = columns.swapaxes(0, 1)
        if component.is_complex:
            entries = entries[::2] + 1j * entries[1::2]
        cases = entries.shape[1:]
        return Shaped(entries.reshape(*component.shape, *cases), component.shape, cases)

    def __contains__(self, name: object) -> bool:
        return name == "t" or name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(("t", *self._places)))

    def __len__(self) -> int:
        return len({"t", *self._places})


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


def _readable(model: Model) -> list[Component]:
    """What a kernel can read of the mean state: its components, and then the other outputs."""
    components = (*mean_start_of(model).components, *saved_components(model))
    return list({component.name: component for component in components}.values())


def _stand_in(component: Component, number: int) -> Symbol | Field:
    if not component.shape:
        return symbol(f"u{number}_", component.is_complex)
    given = Input("u", math.prod(component.shape), component.parts)
    return Field(Entries.of_arrays(given.results, component.shape))


def _shaped(named: Mapping[str, Value], case_axes: int) -> dict[str, Shaped]:
    return {
        name: Shaped.of_field(value, case_axes) if isinstance(value, Field) else Shaped(value)
        for name, value in named.items()
    }


@dataclass(frozen=True, eq=False)
class _PathArgument:
    """The x of a path observable."""

    tree: ast.expr
    model: Model

    def __call__(self, named: Mapping[str, Value]) -> Value:
        return Scope(_shaped(named, ON_PATH), dict(self.model), ON_PATH).evaluate(self.tree)

    def check(self, kind: str) -> None:
        model = self.model
        numbers = (
            *mode_names(model.K1, model.complex_modes),
            *map(ast.unparse, totals_in(self.tree)),
        )
        components = Component("t"), *_readable(model), *map(Component, numbers)
        try:
            value = lift(self({x.name: _stand_in(x, i) for i, x in enumerate(components)}))
        except (TypeError, ValueError) as error:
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
        names = [component.name for component in _readable(self.model)]
        states = _shaped({"t": t} | dict(zip(names, u, strict=True)), IN_TOTAL)
        of_modes = {"k": k.astype(float), "v": v}
        if self.model.complex_modes:
            of_modes |= {"v_re": v.real, "v_im": v.imag}
        states |= {name: Shaped(value, (), k.shape) for name, value in of_modes.items()}
        return Scope(states, dict(self.model), IN_TOTAL).evaluate(self.tree)

    def check(self) -> None:
        model = self.model
        if model.K == 0:
            raise InputError("a total runs over the modes, but K = 0")
        u: list[Any] = [_stand_in(each, index) for index, each in enumerate(_readable(model))]
        k = np.arange(1, model.K + 1)
        try:
            value = lift(self(k, symbol("v", model.complex_modes), u, symbol("t")))
        except (TypeError, ValueError) as error:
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
