"""A model together with what a config adds to it: a start, and what else to save."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.symbols import Symbol
from rbmsweep._models.base import Model, Modes, Value


@dataclass(frozen=True)
class Origin:
    """What is known of the run or the `Ensemble` that made a start."""

    time: float | None
    seed: str | None
    lineage: str  # of an `Ensemble`: it stands for all the noise that went into the start


@dataclass(frozen=True, eq=False)
class Start:
    """States by name, such as `u` or `v7_re`. The others keep the model's own start.

    `fields` has a mean and a std for each real number of a field. A single label overrides them.
    """

    gaussians: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # mean and std
    states: tuple[str, ...] = ()  # the columns of `ensemble`
    ensemble: NDArray[np.float64] = field(default_factory=lambda: np.zeros((0, 0)))
    is_in_order: bool = False  # member i takes row i, and not a random one
    origin: Origin | None = None
    fields: Mapping[str, tuple[NDArray[np.float64], NDArray[np.float64]]] = field(
        default_factory=dict
    )

    @property
    def lineage(self) -> str:
        return self.origin.lineage if self.origin else ""


@dataclass(frozen=True)
class Total:
    """Σ_k term(k, v, u, t), which is real, and is stored beside the states under `label`.

    `u` has a value for each component of the mean state, and then for each other output.
    """

    label: str
    term: Callable[[Modes, Symbol, list[Symbol], Symbol], Value]


@dataclass(frozen=True)
class PathObservable:
    """The running maximum, running minimum or time integral of a real x, over all steps so far.

    `watched` gives x from symbols by name: `t`, the model's states, and the labels of the totals.
    The value is stored after the totals, under `label`.
    """

    label: str
    kind: str  # running_max, running_min or time_integral
    watched: Callable[[Mapping[str, Value]], Value]


@dataclass(frozen=True, eq=False)
class System:
    model: Model
    start: Start = field(default_factory=Start)
    totals: tuple[Total, ...] = ()
    paths: tuple[PathObservable, ...] = ()

    @property
    def derived_labels(self) -> tuple[str, ...]:
        """Of the columns that a run stores after its states."""
        return (*(total.label for total in self.totals), *(path.label for path in self.paths))
