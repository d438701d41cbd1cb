"""A system's terms for the modes that a member steps, at any state and time of a step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from rbmsweep._equations.fields.entries import Entries, reduced, store_together, with_arrays
from rbmsweep._equations.fields.equations import FieldEquations
from rbmsweep._equations.fields.felt import FeltModes
from rbmsweep._equations.fields.graph import Array, Input, Shape, reading
from rbmsweep._equations.symbols import Symbol, lift
from rbmsweep._kernels.fields.exponential import Exponential, exponential

# A value for each variable.
State: TypeAlias = list[Entries]


@dataclass(frozen=True)
class SteppedArray:
    """A component of the mean state, or the modes. Its coefficients are symbols."""

    given: Input
    shape: Shape
    coefficients: Exponential
    has_growth: bool

    def like(self, symbol: Symbol) -> Entries:
        return Entries(symbol, self.shape, is_complex=self.given.parts == 2)


class Terms:
    """The variables are the components of the mean state and then, if there are any, the modes."""

    def __init__(self, equations: FieldEquations, dt: float, felt: FeltModes) -> None:
        self.equations = equations
        self.felt = felt
        self.weights = Input("weights", felt.count)  # of dealt modes, and 0 in an empty seat
        self.variables = [
            SteppedArray(
                terms.state,
                terms.component.shape,
                _mapped(exponential(terms.growth, dt), lift),
                bool(terms.growth.any()),
            )
            for terms in equations.mean
        ]
        self.rates = [
            Entries(terms.drift.symbol + self.summed(terms.feedback).symbol, terms.drift.shape)
            for terms in equations.mean
        ]
        self.mean_noise = [terms.noise for terms in equations.mean]
        self.mode_noise = felt.of(equations.modes.noise)
        if felt.count:
            self._add_modes(dt)

    @property
    def start(self) -> State:
        return [Entries.of_arrays(x.given.results, x.shape) for x in self.variables]

    def at(
        self,
        values: Sequence[Entries],
        state: State,
        time: Array,
        others: dict[Array, Array] | None = None,
    ) -> list[Entries]:
        """The values at this state and time. `others` replaces further given arrays."""
        replacements = {self.equations.time.results[0]: time} | (others or {})
        for variable, arrays in zip(self.variables, store_together(state), strict=True):
            replacements.update(zip(variable.given.results, arrays, strict=True))
        # Path observables read the resolved modes, which come first among the felt ones.
        all_modes = self.equations.modes.state
        for traced, own in zip(all_modes.results, self.felt.state.results, strict=True):
            replacements[traced] = replacements.get(own, own)
        return with_arrays(values, replacements)

    def summed(self, per_mode: Entries) -> Entries:
        """Over the modes, each with its weight."""
        if not self.felt.count or per_mode.symbol.is_zero:
            return Entries(lift(0.0), per_mode.shape[:-1])
        own = self.felt.of(per_mode)
        if self.felt.is_dealt:
            own = Entries(own.symbol * self.of_modes(self.weights), own.shape)
        return reduced(own, "sum", (len(own.shape) - 1,))

    def of_modes(self, given: Input) -> Symbol:
        return Entries.of_arrays(given.results, (self.felt.count,)).symbol

    def mode_normals(self, normals: Array) -> Symbol:
        """Of unit variance. The parts of a complex mode alternate in the array."""
        parts = self.felt.state.parts
        places = parts * np.arange(self.felt.count)
        return Symbol(*(reading([normals], places + i) for i in range(parts))) / math.sqrt(parts)

    def _add_modes(self, dt: float) -> None:
        """Only the part of the growth that is free of u and t is stepped exactly."""
        felt = self.felt
        modes = self.equations.modes
        growth = modes.growth.symbol
        constant = growth.re.constant
        if np.any(growth.im.constant):
            constant = constant + 1j * growth.im.constant

        def for_felt(values: Any) -> Symbol:
            return felt.of(Entries(lift(values), (modes.K,))).symbol

        coefficients = _mapped(exponential(np.asarray(constant), dt), for_felt)
        self.variables.append(
            SteppedArray(felt.state, (felt.count,), coefficients, bool(np.any(constant)))
        )
        varying = felt.of(Entries(Symbol(growth.re.varying, growth.im.varying), (modes.K,)))
        rate = varying.symbol * self.of_modes(felt.state) + felt.of(modes.forcing).symbol
        self.rates.append(Entries(rate, (felt.count,)))


def _mapped(coefficients: Exponential, function: Any) -> Exponential:
    return Exponential(*(function(getattr(coefficients, x.name)) for x in fields(Exponential)))
