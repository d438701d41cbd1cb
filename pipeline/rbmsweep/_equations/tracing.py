"""Trace a model into equations: checked, identified, and free of the user's code."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum, atoms_of, is_finite, unknown
from rbmsweep._equations.domains import unguarded
from rbmsweep._equations.mode_numbers import mode_numbers
from rbmsweep._equations.signatures import bound
from rbmsweep._equations.symbols import Symbol, lift, symbol
from rbmsweep._equations.system import Total
from rbmsweep._equations.time_rounding import (
    as_saved,
    jumps_in_time,
    roots_of_time,
    with_forgiving_roots,
)
from rbmsweep._equations.triads import triads_of
from rbmsweep._equations.vectors import vector_of
from rbmsweep._errors import InputError
from rbmsweep._models.base import Model
from rbmsweep._models.checks import check_model
from rbmsweep._models.loading import locate, user_code


def vector(name: str, size: int) -> list[Symbol]:
    return [Symbol(unknown(f"{name}{index}")) for index in range(size)]


def mean_argument(u: Sequence[Symbol]) -> Any:
    """What a model's methods get as u."""
    return u[0] if len(u) == 1 else vector_of(u)


class Equations:
    """A model's terms as expressions in the inputs u, t, v (mode k) and w (mode l)."""

    def __init__(self, model: Model) -> None:
        check_model(model)
        self.model = model
        self.size = len(model.mean_names)
        self.u, self.t = vector("u", self.size), symbol("t")
        self.v, self.w = symbol("v", model.complex_modes), symbol("w", model.complex_modes)
        self.k = k = np.arange(1, model.K + 1)
        pairs = {"k": k[:, None], "l": k[None]}

        self.feedback = self._mean_term("feedback", k=k, v=self.v)
        self.growth = self._mode_term("growth", k=k)
        self.forcing = self._mode_term("forcing", k=k)
        self.mode_noise = self._mode_term("mode_noise", k=k)
        self.pair_feedback = self._mean_term("pair_feedback", **pairs, v_k=self.v, v_l=self.w)
        self.coupling = self._mode_term("coupling", **pairs)
        self.triads = triads_of(model)
        # The diagonal involves one mode only, so it is weighted and stepped as such.
        diagonal = self._mean_term("pair_feedback", k=k, l=k, v_k=self.v, v_l=self.v)
        self.feedback = [a + b for a, b in zip(self.feedback, diagonal, strict=True)]
        self.growth += self._mode_term("coupling", k=k, l=k)

    @property
    def is_dense(self) -> bool:
        return not all(term.is_zero for term in (self.coupling, *self.pair_feedback))

    def parts(self, value: Symbol) -> list[Sum]:
        """The real components of a mode's value."""
        return [value.re, value.im] if self.model.complex_modes else [value.re]

    def mean_drift(self, u: Sequence[Symbol], t: Symbol) -> list[Symbol]:
        return self._mean_term("mean_drift", u=u, t=t)

    def mean_noise(self, u: Sequence[Symbol], t: Symbol) -> list[Symbol]:
        return self._mean_term("mean_noise", u=u, t=t)

    def energies(self) -> NDArray[np.float64]:
        """σ_k²/(2d_k), with the damping d_k that is left when the terms in u are dropped."""
        with np.errstate(all="ignore"):
            variance = self.mode_noise.re.constant**2 + self.mode_noise.im.constant**2
            energy = np.divide(variance, -2 * self.growth.re.constant)
        return np.broadcast_to(energy, self.model.K)

    def unguarded(self) -> tuple[str, ...]:
        """The roots, logarithms and the like that may give NaN, as "sqrt in mean_noise()"."""
        terms = {
            "mean_drift": self.mean_drift(self.u, self.t),
            "mean_noise": self.mean_noise(self.u, self.t),
            "pair_feedback": self.pair_feedback,
            "feedback": self.feedback,
            "coupling": [self.coupling],
            "growth": [self.growth],
            "forcing": [self.forcing],
            "mode_noise": [self.mode_noise],
        }
        found = (
            f"{atom.name} in {term}()"
            for term, values in terms.items()
            for atom in unguarded(part for value in values for part in (value.re, value.im))
        )
        return tuple(dict.fromkeys(found))

    def total(self, total: Total) -> Symbol:
        """The term of mode k in the sum."""
        if not self.model.K:
            return lift(0.0)

        def at(t: Symbol) -> Symbol:
            return lift(total.term(self.k.copy(), self.v, self.u, t))

        try:
            with np.errstate(all="ignore"):
                term = at(self.t)
                if jumps_in_time(term):
                    term = at(as_saved(self.t))
                if roots_of_time([term]):
                    [term] = with_forgiving_roots([term])
            _check_numbers(term.re, self.k.shape)
        except (TypeError, ValueError) as error:
            raise InputError(f"{total.label}: {error}") from None
        if not term.im.is_zero:
            raise InputError(f"{total.label} is complex: take .real, .imag or abs() inside it")
        return _ungrouped(term)

    def _mean_term(self, term: str, **arguments: Any) -> list[Symbol]:
        def components(value: Any) -> list[Any]:
            per_mode = "feedback" in term
            is_vector = isinstance(value, np.ndarray) and (value.dtype == object or not per_mode)
            if isinstance(value, tuple | list) or (is_vector and value.ndim):
                return list(value)
            shared = term == "mean_noise" or lift(value).is_zero
            return [value] * (self.size if shared else 1)

        values = self._call(term, arguments, components)
        if len(values) != self.size:
            problem = f"returns {len(values)} values, but mean_names has {self.size}"
            raise InputError(f"{locate(self.model, term)}: {problem}")
        if not all(value.im.is_zero for value in values):
            raise InputError(f"{locate(self.model, term)}: the mean state is real, so take .real")
        return values

    def _mode_term(self, term: str, **arguments: Any) -> Symbol:
        [value] = self._call(term, arguments, lambda value: [value])
        if not (value.im.is_zero or self.model.complex_modes):
            raise InputError(f"{locate(self.model, term)}: is complex, so set complex_modes = True")
        return value

    def _call(
        self, term: str, arguments: dict[str, Any], split: Callable[[Any], list[Any]]
    ) -> list[Symbol]:
        values = self._trace(term, arguments, split)
        if not roots_of_time(values):
            return values
        # A later stage's u depends on t too, so the term is judged on plain inputs.
        if not roots_of_time(self._trace(term, arguments | {"u": self.u, "t": self.t}, split)):
            return values
        return with_forgiving_roots(values)

    def _trace(
        self, term: str, arguments: dict[str, Any], split: Callable[[Any], list[Any]]
    ) -> list[Symbol]:
        indices = {name: arguments[name] for name in ("k", "l") if name in arguments}
        shape = np.broadcast_shapes(*(index.shape for index in indices.values()))
        method = bound(self.model, term)
        if 0 in shape:
            return [lift(value) for value in split(0.0)]
        numbers = {name: mode_numbers(index) for name, index in indices.items()}
        arguments = {"t": self.t} | arguments | numbers
        arguments["u"] = mean_argument(arguments.get("u", self.u))
        with user_code(locate(self.model, term)), np.errstate(all="ignore"):
            result = method(**arguments)
            if result is None:
                raise TypeError("nothing is returned")
            values = [_ungrouped(lift(value)) for value in split(result)]
            for value in values:
                _check_numbers(value.re, shape)
                _check_numbers(value.im, shape)
        return values


def misleading_shapes(model: Model) -> Iterator[str]:
    """Of a noise that looks like a matrix, but is taken as one amplitude for each component."""
    u = mean_argument(vector("u", len(model.mean_names)))
    with user_code(locate(model, "mean_noise")), np.errstate(all="ignore"):
        noise = bound(model, "mean_noise")(u=u, t=symbol("t"))
    is_sequence = isinstance(noise, list | tuple) or (isinstance(noise, np.ndarray) and noise.ndim)
    if is_sequence and any(np.asarray(row).ndim for row in noise):
        yield (
            "mean_noise() returns a matrix, but it is not taken as one: each row is the amplitude "
            "of one component's own, independent noise. Return one value for each name, or for "
            "correlated noise set noise_shape, and return G @ dW from mean_noise(self, dW)."
        )


def _ungrouped(value: Symbol) -> Symbol:
    return Symbol(value.re.ungrouped, value.im.ungrouped)


def _check_numbers(expression: Sum, shape: tuple[int, ...]) -> None:
    parts = [expression, *(part for atom in atoms_of([expression]) for part in atom.arguments)]
    for own in (np.shape(numbers) for part in parts for numbers in part.coefficients):
        if len(own) > len(shape) or any(
            n not in (1, m) for n, m in zip(own[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(f"the result has shape {own}, but should have {shape}")
    if not is_finite(expression):
        raise ValueError("the result is infinite or NaN for some mode or parameter")
