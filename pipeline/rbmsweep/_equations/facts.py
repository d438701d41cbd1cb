"""What identifies a model, and what the rest of the package may know of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.components import Component, labels_of
from rbmsweep._equations.fields.equations import FieldEquations
from rbmsweep._equations.fields.facts import FieldFacts, field_digest, field_facts
from rbmsweep._equations.fields.tracing import field_equations, is_stepped_as_fields, needs_fields
from rbmsweep._equations.identity import digest_of
from rbmsweep._equations.symbols import Symbol
from rbmsweep._equations.system import System
from rbmsweep._equations.tracing import Equations
from rbmsweep._errors import InputError
from rbmsweep._models import BUILT_IN
from rbmsweep._models.base import Model, is_built_in, mode_names
from rbmsweep._models.parameters import stored_parameters

_BUILT_IN_NAMES = {kind: name for name, kind in BUILT_IN.items()}
# The inputs of each term whose changes an idle mode misses.
_FROZEN_INPUTS = ("growth", "t"), ("forcing", "t"), ("mode_noise", "ut")


@dataclass(frozen=True)
class ModelFacts:
    """What planning, storing and reducing need to know of a model, without its code."""

    name: str
    parameters: dict[str, Any]
    digest: str
    states: tuple[str, ...]
    mean_size: int  # how many of the states are not modes
    complex_modes: bool
    is_dense: bool
    has_energies: bool
    is_built_in: bool
    totals: tuple[str, ...] = ()  # a run's columns after its states: totals, then path observables
    frozen_terms: tuple[str, ...] = ()  # those whose changes `rbm_lazy` misses while a mode is idle
    triads: int = 0
    batched_in_triad: int = 0  # the most different batched modes in one of them
    undamped_modes: int = 0  # how many of the batched modes
    unguarded: tuple[str, ...] = ()  # the functions that may give NaN, each with its term
    fields: FieldFacts | None = None  # if the model is stepped as fields

    def __getstate__(self) -> dict[str, Any]:
        """The labels of fields follow from their shapes, and would weigh on every task."""
        return vars(self) | {
            "states": self.states[self.mean_size :] if self.has_arrays else self.states
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.has_arrays:
            vars(self)["states"] = labels_of(self.saved) + self.states

    @property
    def has_arrays(self) -> bool:
        """Whether the mean state or an output is a field."""
        components = (*self.fields.components, *self.fields.saved) if self.fields else ()
        return any(component.shape for component in components)

    @property
    def saved(self) -> tuple[Component, ...]:
        """What a run stores of the mean state."""
        if self.fields:
            return self.fields.saved
        return tuple(map(Component, self.states[: self.mean_size]))

    @property
    def couples_modes(self) -> bool:
        return self.is_dense or self.triads > 0

    @property
    def is_of_fourth_order(self) -> bool:
        """Whether it is known to be: it is stepped as fields, and has neither noise nor modes."""
        return bool(self.fields and not self.fields.increments and not self.parameters["K"])

    @property
    def batched_modes(self) -> int:
        return int(self.parameters["K"] - self.parameters["K1"])


def describe(system: System) -> ModelFacts:
    first, second = (_facts(system) for _ in range(2))
    if first.digest != second.digest:
        raise InputError(
            f"{type(system.model).__name__} gives other equations each time: "
            "draw its random coefficients from a generator with a fixed seed"
        )
    return first


@np.errstate(all="ignore")
def _facts(system: System) -> ModelFacts:
    model = system.model
    fields = field_equations(system) if is_stepped_as_fields(model) else None
    saved = labels_of(tuple(fields.saved)) if fields else model.mean_names
    if fields:
        _check_labels((*fields.components, *fields.saved))
    traced = _of_fields(system, fields) if fields and needs_fields(model) else _of_symbols(system)
    return ModelFacts(
        name=_BUILT_IN_NAMES.get(type(model), type(model).__name__.lower()),
        parameters=stored_parameters(model),
        states=(*saved, *mode_names(model.K1, model.complex_modes)),
        mean_size=len(saved),
        complex_modes=model.complex_modes,
        is_built_in=is_built_in(model),
        totals=system.derived_labels,
        fields=field_facts(fields) if fields else None,
        **traced,
    )


def _check_labels(components: tuple[Component, ...]) -> None:
    names = {component.name for component in components}
    for component in components:
        if component.shape and not component.name.isidentifier():
            raise InputError(f"{component.name!r} cannot name a field: use letters, digits and _")
        parts = {f"{component.name}_re", f"{component.name}_im"} if component.is_complex else set()
        for name in sorted(parts & names):
            raise InputError(f"{name} names a part of the complex {component.name}: rename it")


def depends_on_time(model: Model) -> bool:
    if needs_fields(model):
        return any("t" in term.inputs for term in field_equations(System(model)).terms())
    equations = Equations(model)
    terms = (
        *equations.mean_drift(equations.u, equations.t),
        *equations.mean_noise(equations.u, equations.t),
        *equations.feedback,
        *equations.pair_feedback,
        equations.growth,
        equations.forcing,
        equations.coupling,
        equations.mode_noise,
    )
    return any(term.depends_on("t") for term in terms)


def _of_symbols(system: System) -> dict[str, Any]:
    model = system.model
    equations = Equations(model)
    return {
        "digest": digest_of(system, equations),
        "is_dense": equations.is_dense,
        "has_energies": _are_positive(equations.energies()[model.K1 :]),
        "frozen_terms": tuple(
            name for name, inputs in _FROZEN_INPUTS if getattr(equations, name).depends_on(inputs)
        ),
        "triads": len(equations.triads),
        "batched_in_triad": equations.triads.most_batched(model.K1),
        "undamped_modes": _undamped_modes(equations.growth, model),
        "unguarded": equations.unguarded(),
    }


def _of_fields(system: System, equations: FieldEquations) -> dict[str, Any]:
    modes = equations.modes
    terms = {"growth": modes.growth, "forcing": modes.forcing, "mode_noise": modes.noise}
    return {
        "digest": field_digest(system, equations),
        "is_dense": False,
        "has_energies": _are_positive(modes.energies()[modes.K1 :]),
        "frozen_terms": tuple(
            name for name, inputs in _FROZEN_INPUTS if terms[name].symbol.depends_on(inputs)
        ),
        "undamped_modes": _undamped_modes(modes.growth.symbol, system.model),
        "unguarded": equations.unguarded(),
    }


def _are_positive(energies: NDArray[np.float64]) -> bool:
    return bool((np.isfinite(energies) & (energies > 0)).all())


def _undamped_modes(growth: Symbol, model: Model) -> int:
    """Those whose growth has no real part, whatever the state."""
    is_undamped = np.ones(model.K, bool)
    for coefficient in growth.re.coefficients:
        is_undamped &= coefficient == 0
    return int(is_undamped[model.K1 :].sum())
