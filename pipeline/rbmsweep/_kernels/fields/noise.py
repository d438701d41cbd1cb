"""The noise of one step, from a set of normals for each of its halves.

Noise that does not depend on the state is *added* to the stages, as the exact solution of the
linear part. Other noise *kicks* the state, for half a step before the stages and half a step after.
"""

import math
from collections.abc import Sequence

import numpy as np

from rbmsweep._equations.fields.entries import Entries, store_together
from rbmsweep._equations.fields.graph import Array, Input
from rbmsweep._equations.symbols import Symbol, lift
from rbmsweep._kernels.fields.terms import State, Terms


class StepNoise:
    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        felt = terms.felt
        is_noisy = not terms.mode_noise.symbol.is_zero
        self.of_mean = Input("normals", terms.equations.increments.size, parts=2)
        self.of_modes = Input("normals", felt.count * felt.state.parts * is_noisy, parts=2)
        self._mean_kicks = any("u" in noise.inputs for noise in terms.mean_noise)
        self._modes_kick = "u" in terms.mode_noise.inputs
        self._components = len(terms.mean_noise)

    def added(self, times: Sequence[Array]) -> tuple[list[Symbol], list[Symbol]]:
        """What it has added to each variable by the middle of the step, and by its end.

        `times` are the middles of the two halves.
        """
        first, second = (self._added_in(half, time) for half, time in enumerate(times))
        store_together([value for value in first if not value.symbol.is_zero])
        at_end = [
            variable.like(variable.coefficients.half_decay * early.symbol + late.symbol)
            for variable, early, late in zip(self._terms.variables, first, second, strict=True)
        ]
        return [value.symbol for value in first], [value.symbol for value in at_end]

    def kicked(self, state: State, half: int, time: Array) -> State:
        """The second half takes the kicks in the opposite order, so that the step is symmetric."""
        kicks = [self._kick_mean] * self._mean_kicks + [self._kick_modes] * self._modes_kick
        for kick in reversed(kicks) if half else kicks:
            state = kick(state, half, time)
        return state

    def _added_in(self, half: int, time: Array) -> State:
        terms = self._terms
        sizes = [lift(0.0)] * len(terms.variables)
        if not self._mean_kicks:
            noise = self._mean_noise(terms.start, time, self.of_mean.results[half])
            sizes[: self._components] = noise
        if self.of_modes.size and not self._modes_kick:
            sizes[-1] = self._mode_noise(terms.start, time, half)
        pairs = zip(terms.variables, sizes, strict=True)
        return [variable.like(variable.coefficients.noise_weight * x) for variable, x in pairs]

    def _kick_modes(self, state: State, half: int, time: Array) -> State:
        """Their amplitudes do not depend on the modes, so this is exact."""
        modes = self._terms.variables[-1]
        change = modes.coefficients.kick_weight * self._mode_noise(state, time, half)
        return [*state[:-1], modes.like(state[-1].symbol + change)]

    def _kick_mean(self, state: State, half: int, time: Array) -> State:
        components = self._terms.variables[: self._components]
        store_together(state)

        def change_at(point: State, normals: Array) -> list[Symbol]:
            pairs = zip(components, self._mean_noise(point, time, normals), strict=True)
            changes = [x.like(x.coefficients.kick_weight * noise) for x, noise in pairs]
            store_together(changes)
            return [change.symbol for change in changes]

        def moved(*steps: tuple[float, Sequence[Symbol]]) -> State:
            """The state plus these multiples of these changes."""
            new = [
                variable.like(sum(weight * change[i] for weight, change in steps) + state[i].symbol)
                for i, variable in enumerate(components)
            ]
            return [*new, *state[self._components :]]

        normals = self.of_mean.results[half]
        first = change_at(state, normals)
        if self._terms.equations.is_stratonovich:
            # With its normals held, the noise is an ordinary equation (Wong and Zakai, 1965),
            # and these are the stages of the classical Runge–Kutta method.
            second = change_at(moved((1 / 2, first)), normals)
            third = change_at(moved((1 / 2, second)), normals)
            fourth = change_at(moved((1, third)), normals)
            return moved((1 / 6, first), (1 / 3, second), (1 / 3, third), (1 / 6, fourth))

        # Itô's sense. The first two terms below give g·ξ + g′g·ξ²/2, and the probes take away
        # g′g/2, with no derivative. The distances 1/3 and 1/√3 match the Itô–Taylor series in all
        # that moments of second order need, where noises do not act on each other's amplitudes.
        signs = self._signs(self.of_mean.results[1 - half])
        probe = change_at(state, signs)
        along = change_at(moved((1 / 3, first)), normals)
        above = change_at(moved((1 / math.sqrt(3), probe)), signs)
        below = change_at(moved((-1 / math.sqrt(3), probe)), signs)
        weight = math.sqrt(3) / 4
        return moved((3 / 2, along), (-1 / 2, first), (-weight, above), (weight, below))

    def _mean_noise(self, state: State, time: Array, normals: Array) -> list[Symbol]:
        terms = self._terms
        increments = {terms.equations.increments.results[0]: normals}
        return [value.symbol for value in terms.at(terms.mean_noise, state, time, increments)]

    def _mode_noise(self, state: State, time: Array, half: int) -> Symbol:
        [amplitude] = self._terms.at([self._terms.mode_noise], state, time)
        return amplitude.symbol * self._terms.mode_normals(self.of_modes.results[half])

    @staticmethod
    def _signs(normals: Array) -> Array:
        shape = (normals.size,)
        values = Entries.of_arrays([normals], shape).symbol
        [signs] = Entries(np.where(values < 0, -1.0, 1.0), shape).arrays()  # type: ignore[arg-type]
        return signs
