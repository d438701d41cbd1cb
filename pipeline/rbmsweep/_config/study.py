"""A config once it is checked. It is plain data, which a sweep stores beside its results."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._ensembles.algorithms import why_meaningless
from rbmsweep._ensembles.spec import Timing
from rbmsweep._equations.components import Component, labels_of
from rbmsweep._equations.facts import ModelFacts
from rbmsweep._equations.labels import selected

DEFAULT_ACCURACY = 0.02
DEFAULT_RARE_ACCURACY = 0.2
JOINT_STATES = 6
# A field of more real numbers than the first has distributions for as many as the second.
WHOLLY_BINNED_NUMBERS = 512
BINNED_ENTRIES = 64


@dataclass(frozen=True)
class Axes:
    """With mc alone, p is (0,) and tau is (0.0,)."""

    algorithm: tuple[str, ...]
    p: tuple[int, ...]
    N1: tuple[int, ...]
    tau: tuple[float, ...]
    seed: tuple[int, ...]
    dt: tuple[float, ...] = ()  # empty unless the step is swept


@dataclass(frozen=True)
class Measures:
    """What is taken from a run's samples. Times are indices of saved times."""

    snapshots: tuple[int, ...]
    window: tuple[int, int]  # both ends are included
    bins: int
    joint_bins: int

    @property
    def window_times(self) -> range:
        return range(self.window[0], self.window[1] + 1)

    @property
    def views(self) -> list[range]:
        """The times that each distribution pools: the snapshots, then the window."""
        return [*(range(index, index + 1) for index in self.snapshots), self.window_times]


@dataclass(frozen=True)
class Study:
    """One [models.*] table. Its models are the grid of `vary`, with the last key fastest."""

    label: str
    axes: Axes
    timing: Timing
    N: int
    spectrum: int
    measures: Measures
    vary: dict[str, tuple[Any, ...]]
    models: tuple[ModelFacts, ...]
    source: dict[str, str]  # the keys `model` and `file`, to show in the report
    scheme_version: int
    observables: dict[str, str] = field(default_factory=dict)
    start: dict[str, Any] | str = field(default_factory=dict)  # to show; the digests identify it
    is_step_given: bool = field(default=True, compare=False)  # else a forecast chooses the step

    @property
    def labels(self) -> dict[str, tuple[Any, ...]]:
        """Along each dimension of the runs. Swept steps include the model's, where mc runs."""
        axes = self.axes
        labels = {"algorithm": axes.algorithm, "p": axes.p, "N1": axes.N1, "tau": axes.tau}
        if axes.dt:
            labels["dt"] = tuple(sorted({self.timing.dt, *axes.dt}))
        return labels | {"seed": axes.seed}

    @property
    def points(self) -> int:
        return len(self.models) * math.prod(map(len, self.labels.values()))

    @property
    def fixed_parameters(self) -> dict[str, Any]:
        return {k: v for k, v in self.models[0].parameters.items() if k not in self.vary}

    @property
    def saved(self) -> tuple[Component, ...]:
        """What runs store of the mean state. Where a field's shape varies, it holds them all."""
        merged: dict[tuple[str, int, bool], Component] = {}
        for component in (each for model in self.models for each in model.saved):
            kind = component.name, len(component.shape), component.is_complex
            shape = tuple(map(max, component.shape, merged.get(kind, component).shape))
            merged[kind] = replace(component, shape=shape)
        return tuple(merged.values())

    @property
    def states(self) -> tuple[str, ...]:
        """Those that any of the models has: the mean state, the modes, and the observables."""
        saved = self.saved
        largest = next((model for model in self.models if model.saved == saved), None)
        of_mean = largest.states[: largest.mean_size] if largest else labels_of(saved)
        return (*of_mean, *self._modes, *self.observables)

    @property
    def states_but_fields(self) -> tuple[str, ...]:
        numbers = labels_of(tuple(each for each in self.saved if not each.shape))
        return (*numbers, *self._modes, *self.observables)

    @property
    def _modes(self) -> tuple[str, ...]:
        return max((model.states[model.mean_size :] for model in self.models), key=len)


class Variant:
    """A study at one value of each key of `vary`. Each pipeline adds what it makes of it."""

    def __init__(self, study: Study, index: int) -> None:
        self.label = study.label
        self.index = index  # among the study's models
        self.model = study.models[index]
        self.varied = {name: self.model.parameters[name] for name in study.vary}
        self.timing = study.timing
        self.observables = study.observables

    @property
    def title(self) -> str:
        return ", ".join([self.label, *(f"{key} = {x}" for key, x in self.varied.items())])

    @property
    def states(self) -> tuple[str, ...]:
        return (*self.model.states, *self.observables)

    def binned_states(self) -> NDArray[np.intp]:
        """The indices of the states that get a distribution. All get their moments."""
        is_binned = np.ones(len(self.states), bool)
        first = 0
        for component in self.model.saved:
            if component.size > WHOLLY_BINNED_NUMBERS:
                entries = is_binned[first : first + component.size].reshape(-1, component.parts)
                entries[:] = False
                entries[np.linspace(0, len(entries) - 1, BINNED_ENTRIES).astype(int)] = True
            first += component.size
        is_binned[:JOINT_STATES] = True
        return np.flatnonzero(is_binned)

    def places_in(self, study: Study) -> NDArray[np.intp]:
        """The index of each of its states among the study's, which may have more."""
        states = self.states
        all_states = study.states
        if all_states[: len(states)] == states:
            return np.arange(len(states))
        places = {state: index for index, state in enumerate(all_states)}
        return np.array([places[state] for state in states])


@dataclass(frozen=True)
class CheckedConfig:
    """All that a config asks for, of a sweep or of a forecast."""

    studies: tuple[Study, ...]
    tolerance: float | None
    figures: bool
    notes: tuple[str, ...]
    accuracy: float | None = None
    states: tuple[str, ...] = ()
    rare_accuracy: float | None = None

    def goal(self, study: Study) -> "Goal":
        return Goal(self.accuracy or DEFAULT_ACCURACY, self.judged_states(study), self.tolerance)

    def judged_states(self, study: Study) -> tuple[str, ...]:
        """Those of `states` that the model has, or all its own if it has none of them."""
        return selected(study.states, self.states) or study.states


@dataclass(frozen=True)
class Goal:
    """What the user wants of one model."""

    accuracy: float
    states: tuple[str, ...]
    tolerance: float | None


def joint_pairs(states: int) -> list[tuple[int, int]]:
    """Ordered so that the pairs of fewer states come first."""
    return [(i, j) for j in range(min(states, JOINT_STATES)) for i in range(j)]


def why_left_out(model: ModelFacts, algorithm: str, p: int) -> str | None:
    if algorithm == "mc":
        return None
    if p > model.batched_modes:
        return "p is more than K − K1"
    return why_meaningless(algorithm, model, p)
