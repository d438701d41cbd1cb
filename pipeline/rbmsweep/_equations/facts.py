"""What identifies a model, and what the rest of the package may know of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbmsweep._equations.tracing import Equations
from rbmsweep._errors import InputError
from rbmsweep._models.base import Model, state_names
from rbmsweep._models.parameters import stored_parameters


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
    totals: tuple[str, ...] = ()  # the labels of a run's columns after its states

    @property
    def batched_modes(self) -> int:
        return int(self.parameters["K"] - self.parameters["K1"])


def describe(model: Model) -> ModelFacts:
    equations = Equations(model)
    digest = equations.digest()
    if digest != Equations(model).digest():
        raise InputError(
            f"{type(model).__name__} gives other equations each time: "
            "draw its random coefficients from a generator with a fixed seed"
        )
    energies = equations.energies()[model.K1 :]
    return ModelFacts(
        name=type(model).__name__.lower(),
        parameters=stored_parameters(model),
        digest=digest,
        states=state_names(model),
        mean_size=equations.size,
        complex_modes=model.complex_modes,
        is_dense=equations.is_dense,
        has_energies=bool((np.isfinite(energies) & (energies > 0)).all()),
        is_built_in=type(model).__module__.startswith("rbmsweep."),
    )
