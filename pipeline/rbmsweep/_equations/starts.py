"""The law of all states at the start, from the model's start and the config's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.components import check_moments, labels_of, mean_start_of, two_moments
from rbmsweep._equations.mode_numbers import mode_numbers
from rbmsweep._equations.signatures import bound
from rbmsweep._equations.system import System
from rbmsweep._errors import InputError, suggest
from rbmsweep._models.base import Model, mode_names
from rbmsweep._models.loading import locate, user_code


@dataclass(frozen=True)
class StartLaw:
    """Over the real components of u, v_1, … v_K: Gaussian, but for those of an ensemble."""

    mean: NDArray[np.float64]
    std: NDArray[np.float64]
    given: NDArray[np.int64]  # the component of each column of the ensemble, ascending
    ensemble: NDArray[np.float64]  # (row, column)
    is_in_order: bool = False  # these two are as in `Start`
    lineage: str = ""

    def is_uniform_from(self, first: int) -> bool:
        """Whether this component and all later ones have the same Gaussian."""
        is_given = bool((self.given >= first).any())
        return not (is_given or np.ptp(self.mean[first:]) or np.ptp(self.std[first:]))

    def is_same(self, other: "StartLaw") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))


def default_law(model: Model) -> StartLaw:
    size = len(model.mean_names)
    of_mean = np.zeros(size), np.full(size, model.initial_std)
    return _gaussian(model, of_mean, (0.0, model.initial_std))


def start_law(system: System) -> StartLaw:
    model = system.model
    start = system.start
    of_mean = mean_start_of(model)
    of_modes = _mode_moments(model) if model.K else (0.0, 0.0)
    law = _gaussian(model, (of_mean.mean, of_mean.std), of_modes)
    first = 0
    for component in of_mean.components:
        if component.name in start.fields:
            rows = slice(first, first + component.size)
            law.mean[rows], law.std[rows] = start.fields[component.name]
        first += component.size
    if not (start.gaussians or start.states):
        return law
    names = (*labels_of(of_mean.components), *mode_names(model.K, model.complex_modes))
    places = {name: index for index, name in enumerate(names)}
    for name in {*start.gaussians, *start.states} - places.keys():
        raise InputError(f"start: the model has no state {name!r}. {suggest(name, names[:20])}")
    for name, (mean, std) in start.gaussians.items():
        law.mean[places[name]], law.std[places[name]] = mean, std
    given = np.array([places[name] for name in start.states], np.int64)
    law.mean[given] = law.std[given] = 0
    order = np.argsort(given)
    return StartLaw(
        law.mean, law.std, given[order], start.ensemble[:, order], start.is_in_order, start.lineage
    )


def _gaussian(model: Model, of_mean: tuple[Any, Any], of_modes: tuple[Any, Any]) -> StartLaw:
    size = len(of_mean[0])
    parts = 1 + model.complex_modes
    mean, std = np.zeros((2, size + model.K * parts))
    mean[:size], std[:size] = of_mean
    for part, values in enumerate((np.real(of_modes[0]), np.imag(of_modes[0]))[:parts]):
        mean[size + part :: parts], std[size + part :: parts] = values, of_modes[1] / np.sqrt(parts)
    return StartLaw(mean, std, np.zeros(0, np.int64), np.zeros((0, 0)))


def _mode_moments(model: Model) -> tuple[Any, Any]:
    method = bound(model, "mode_start")
    with user_code(locate(model, "mode_start")), np.errstate(all="ignore"):
        result = method(k=mode_numbers(np.arange(1, model.K + 1)))
        mean, std = (np.asarray(each, complex) for each in two_moments(result))
        for values in mean, std:
            if values.shape not in ((), (1,), (model.K,)):
                raise ValueError(f"it gives {values.size} values for {model.K} states")
        check_moments(mean, std)
        if mean.imag.any() and not model.complex_modes:
            raise ValueError("the mean is complex, but the state is real")
    return mean if model.complex_modes else mean.real, std.real
