"""A system's terms as graphs on arrays. They are plain data, free of the user's code."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.components import Component
from rbmsweep._equations.domains import unguarded
from rbmsweep._equations.fields.entries import Entries
from rbmsweep._equations.fields.graph import Input, Loop, Operation, arrays_in, in_order


@dataclass(frozen=True)
class MeanTerms:
    """Those of one component. Each has the component's shape."""

    component: Component
    state: Input
    growth: NDArray[Any]  # It broadcasts to the shape.
    drift: Entries
    noise: Entries  # linear in the increments
    feedback: Entries  # with one more axis, for k


@dataclass(frozen=True)
class ModeTerms:
    """Each has an entry for each of the K modes."""

    K: int
    K1: int
    state: Input
    growth: Entries
    forcing: Entries
    noise: Entries  # the amplitude

    def energies(self) -> NDArray[np.float64]:
        """σ_k²/(2d_k), with the damping d_k that is left when the terms in u are dropped."""
        noise = self.noise.symbol
        with np.errstate(all="ignore"):
            variance = noise.re.constant**2 + noise.im.constant**2
            energy = np.divide(variance, -2 * self.growth.symbol.re.constant)
        return np.broadcast_to(energy, self.K)


@dataclass(frozen=True)
class Watched:
    """A path observable. Its x may read the resolved modes, and the sums of the totals."""

    kind: str
    x: Entries


@dataclass(frozen=True)
class FieldEquations:
    time: Input
    increments: Input  # dW, of the mean state's noise
    is_stratonovich: bool
    mean: tuple[MeanTerms, ...]
    modes: ModeTerms
    saved: dict[Component, Entries]  # what a run stores of the mean state
    totals: dict[Input, Entries]  # what stands for each sum, and the term of each mode
    paths: tuple[Watched, ...]

    @property
    def components(self) -> tuple[Component, ...]:
        return tuple(terms.component for terms in self.mean)

    def terms(self) -> list[Entries]:
        of_mean = [x for terms in self.mean for x in (terms.drift, terms.noise, terms.feedback)]
        of_modes = [self.modes.growth, self.modes.forcing, self.modes.noise]
        return [*of_mean, *of_modes]

    def values(self) -> list[Entries]:
        """Every term, and all that is saved."""
        observed = [*self.totals.values(), *(path.x for path in self.paths)]
        return [*self.terms(), *self.saved.values(), *observed]

    def operations(self) -> list[Operation]:
        return in_order(arrays_in(part for value in self.values() for part in value.parts))

    def unguarded(self) -> tuple[str, ...]:
        """The roots, logarithms and the like that may give NaN, as "sqrt in mean_noise()"."""
        terms = {
            "mean_drift": [terms.drift for terms in self.mean],
            "mean_noise": [terms.noise for terms in self.mean],
            "feedback": [terms.feedback for terms in self.mean],
            "growth": [self.modes.growth],
            "forcing": [self.modes.forcing],
            "mode_noise": [self.modes.noise],
            "mean_outputs": list(self.saved.values()),
        }
        found = []
        for term, values in terms.items():
            formulas = [part for value in values for part in value.parts]
            loops = [each for each in in_order(arrays_in(formulas)) if isinstance(each, Loop)]
            formulas += [formula for loop in loops for formula in loop.formulas]
            found += [f"{atom.name} in {term}()" for atom in unguarded(formulas)]
        return tuple(dict.fromkeys(found))

    def __getstate__(self) -> tuple[list[Operation], dict[str, Any]]:
        """The operations go first and in order, or pickle would recurse through the whole graph."""
        return self.operations(), vars(self)

    def __setstate__(self, state: tuple[list[Operation], dict[str, Any]]) -> None:
        vars(self).update(state[1])
