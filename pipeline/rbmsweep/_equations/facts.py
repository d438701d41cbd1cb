"""What identifies a model, and what the rest of the package may know of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbmsweep._equations.identity import digest_of
from rbmsweep._equations.system import System
from rbmsweep._equations.tracing import Equations
from rbmsweep._errors import InputError
from rbmsweep._models import BUILT_IN
from rbmsweep._models.base import Model, is_built_in, state_names
from rbmsweep._models.parameters import stored_parameters

_BUILT_IN_NAMES = {kind: name for name, kind in BUILT_IN.items()}


@dataclass(frozen=True)
class ModelFacts:
    """What planning, storing and reducing need to know of a model, without its code."""

    name: str
    parameters: dict[str, Any]
    digest: str
    states: tuple[str, ...]
    mean_size: int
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

    @property
    def couples_modes(self) -> bool:
        return self.is_dense or self.triads > 0

    @property
    def batched_modes(self) -> int:
        return int(self.parameters["K"] - self.parameters["K1"])


def describe(system: System) -> ModelFacts:
    model = system.model
    equations = Equations(model)
    digest = digest_of(system, equations)
    if digest != digest_of(system, Equations(model)):
        raise InputError(
            f"{type(model).__name__} gives other equations each time: "
            "draw its random coefficients from a generator with a fixed seed"
        )
    energies = equations.energies()[model.K1 :]
    return ModelFacts(
        name=_BUILT_IN_NAMES.get(type(model), type(model).__name__.lower()),
        parameters=stored_parameters(model),
        digest=digest,
        states=state_names(model),
        mean_size=equations.size,
        complex_modes=model.complex_modes,
        is_dense=equations.is_dense,
        has_energies=bool((np.isfinite(energies) & (energies > 0)).all()),
        is_built_in=is_built_in(model),
        totals=tuple(total.label for total in system.totals)
        + tuple(path.label for path in system.paths),
        frozen_terms=tuple(
            name
            for name, inputs in (("growth", "t"), ("forcing", "t"), ("mode_noise", "ut"))
            if getattr(equations, name).depends_on(inputs)
        ),
        triads=len(equations.triads),
        batched_in_triad=equations.triads.most_batched(model.K1),
        undamped_modes=_undamped_modes(equations),
        unguarded=equations.unguarded(),
    )


def depends_on_time(model: Model) -> bool:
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


def _undamped_modes(equations: Equations) -> int:
    """Those whose growth has no real part, whatever the state."""
    rate, model = equations.growth.re, equations.model
    is_undamped = np.ones(model.K, bool)
    for coefficient in rate.constant, *rate.terms.values():
        is_undamped &= coefficient == 0
    return int(is_undamped[model.K1 :].sum())
