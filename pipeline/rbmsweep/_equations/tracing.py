"""Trace a model into equations: checked, identified, and free of the user's code."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum, unknown
from rbmsweep._equations.signatures import bound
from rbmsweep._equations.symbols import Symbol, lift, symbol
from rbmsweep._equations.system import Total
from rbmsweep._equations.triads import triads_of
from rbmsweep._errors import InputError
from rbmsweep._models.base import Model
from rbmsweep._models.checks import check_model
from rbmsweep._models.loading import locate, user_code


def vector(name: str, size: int) -> list[Symbol]:
    return [Symbol(unknown(f"{name}{index}")) for index in range(size)]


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

    def total(self, total: Total) -> Symbol:
        """The term of mode k in the sum."""
        if not self.model.K:
            return lift(0.0)
        try:
            with np.errstate(all="ignore"):
                term = lift(total.term(self.k.copy(), self.v, self.u, self.t))
            _check_numbers(term.re, self.k.shape, set())
        except (TypeError, ValueError) as error:
            raise InputError(f"{total.label}: {error}") from None
        if not term.im.is_zero:
            raise InputError(f"{total.label} is complex: take .real, .imag or abs() inside it")
        return term

    def _mean_argument(self, u: Sequence[Symbol]) -> Any:
        if self.size == 1:
            return u[0]
        array = np.empty(self.size, dtype=object)
        for index, component in enumerate(u):
            array[index] = component
        return array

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
        indices = {name: arguments[name] for name in ("k", "l") if name in arguments}
        shape = np.broadcast_shapes(*(index.shape for index in indices.values()))
        method = bound(self.model, term)
        if 0 in shape:
            return [lift(value) for value in split(0.0)]
        # Copies, in case the model changes them in place.
        arguments = {"t": self.t} | arguments | {name: a.copy() for name, a in indices.items()}
        arguments["u"] = self._mean_argument(arguments.get("u", self.u))
        with user_code(locate(self.model, term)), np.errstate(all="ignore"):
            result = method(**arguments)
            if result is None:
                raise TypeError("nothing is returned")
            values = [lift(value) for value in split(result)]
            for value in values:
                _check_numbers(value.re, shape, set())
                _check_numbers(value.im, shape, set())
        return values


def _check_numbers(expression: Sum, shape: tuple[int, ...], seen: set[Sum]) -> None:
    if expression in seen:
        return
    seen.add(expression)
    for coefficient in (expression.constant, *expression.terms.values()):
        own = np.shape(coefficient)
        if len(own) > len(shape) or any(
            n not in (1, m) for n, m in zip(own[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(f"the result has shape {own}, but should have {shape}")
        if not np.isfinite(coefficient).all():
            raise ValueError("the result is infinite or NaN for some mode or parameter")
    for atom in expression.terms:
        for argument in atom.arguments:
            _check_numbers(argument, shape, seen)
