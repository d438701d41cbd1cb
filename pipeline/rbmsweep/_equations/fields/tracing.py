"""Trace a system into graphs on arrays, and check what its methods return."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.algebra import Sum
from rbmsweep._equations.components import (
    MAX_DIMENSIONS,
    MAX_STATE_NUMBERS,
    Component,
    mean_start_of,
)
from rbmsweep._equations.fields import products, transforms  # noqa: F401  They enter functions.
from rbmsweep._equations.fields.entries import Entries
from rbmsweep._equations.fields.equations import FieldEquations, MeanTerms, ModeTerms, Watched
from rbmsweep._equations.fields.felt import FeltModes
from rbmsweep._equations.fields.field import Field, as_field
from rbmsweep._equations.fields.graph import Input, Shape, places_of, reading
from rbmsweep._equations.fields.linearity import is_linear
from rbmsweep._equations.mode_numbers import mode_numbers
from rbmsweep._equations.signatures import bound, takes_increments
from rbmsweep._equations.symbols import Symbol
from rbmsweep._equations.system import System
from rbmsweep._equations.tracing import Equations
from rbmsweep._errors import InputError
from rbmsweep._models.base import Model, mode_names
from rbmsweep._models.checks import check_model
from rbmsweep._models.loading import locate, user_code
from rbmsweep._models.methods import defines, is_stratonovich


def needs_fields(model: Model) -> bool:
    """Whether the model has anything that plain symbols cannot express."""
    check_model(model)
    return (
        not all(component.is_plain for component in mean_start_of(model).components)
        or defines(model, "mean_growth")
        or defines(model, "mean_outputs")
        or takes_increments(model)
        or is_stratonovich(model)
    )


def is_stepped_as_fields(model: Model) -> bool:
    """A small model without modes shares their scheme, unless its noise depends on the state.

    For such noise, half steps of Heun and Platen are more accurate.
    """
    if needs_fields(model):
        return True
    if model.K:
        return False
    equations = Equations(model)
    return not any(x.depends_on("u") for x in equations.mean_noise(equations.u, equations.t))


def field_equations(system: System) -> FieldEquations:
    model = system.model
    tracer = _Tracer(model) if needs_fields(model) else _PlainTracer(model)
    modes = tracer.mode_terms()
    increments, noise = tracer.noise()
    of_mean = tracer.states, tracer.growth(), tracer.drift(), noise, tracer.feedback(modes)
    saved = tracer.saved()
    sums = [Input("total", 1) for _ in system.totals]
    return FieldEquations(
        time=tracer.time,
        increments=increments,
        is_stratonovich=is_stratonovich(model),
        mean=tuple(MeanTerms(*each) for each in zip(tracer.components, *of_mean, strict=True)),
        modes=modes,
        saved=saved,
        totals=dict(zip(sums, tracer.totals(system, saved, modes), strict=True)),
        paths=tracer.paths(system, saved, sums),
    )


def saved_components(model: Model) -> tuple[Component, ...]:
    """What a run stores of the mean state."""
    if defines(model, "mean_outputs"):
        return tuple(_Tracer(model).saved())
    return mean_start_of(model).components


class _Tracer:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.components = mean_start_of(model).components
        self.states = [Input("u", math.prod(x.shape), x.parts) for x in self.components]
        self.time = Input("t", 1)
        self._modes = Input("v", model.K, 2 if model.complex_modes else 1)

    def drift(self) -> list[Entries]:
        return self._mean_term("mean_drift")

    def growth(self) -> list[NDArray[Any]]:
        values = self._mean_term("mean_growth", can_share=True)
        parts = [[part.constant for part in value.parts] for value in values]
        return [np.asarray(x[0] + 1j * x[1] if len(x) == 2 else x[0]) for x in parts]

    def noise(self) -> tuple[Input, list[Entries]]:
        """The increments dW, and each component's noise as a function of them."""
        if not takes_increments(self.model):
            return self._independent_noise(self._mean_term("mean_noise", can_share=True))
        shape = _noise_shape(self.model)
        increments = Input("dW", math.prod(shape))
        noise = self._mean_term("mean_noise", dW=_field_of(increments, shape))
        if not is_linear([part for value in noise for part in value.parts], increments):
            raise InputError(
                f"{locate(self.model, 'mean_noise')}: with dW, it must return the noise itself, "
                "which is linear in dW, as G @ dW is. Move any term without dW to mean_drift"
            )
        return increments, noise

    def feedback(self, modes: ModeTerms) -> list[Entries]:
        K = self.model.K
        if not K:
            return [Entries(Symbol(Sum()), (*x.shape, 0)) for x in self.components]

        def fitted(value: Any, component: Component) -> Entries:
            entries = as_field(value).entries
            shape = (*component.shape, K)
            if component.shape and len(entries.shape) < len(shape) and not entries.symbol.is_zero:
                raise ValueError(
                    f"the feedback to {component.name} has the shape {entries.shape}, but needs "
                    f"{shape}, with k on the last axis, as in B[..., k - 1] * v"
                )
            return _separate(_fitted(entries, shape, component), modes)

        def checked(result: Any) -> list[Entries]:
            values = self._for_each_name(result, can_share=False, axes_of_one=1)
            return list(map(fitted, values, self.components))

        return self._call("feedback", checked, k=self._k(), v=_field_of(self._modes, (K,)))

    def mode_terms(self) -> ModeTerms:
        model = self.model
        _refuse_coupled_modes(model)

        def checked(result: Any) -> Entries:
            entries = as_field(result).entries
            if not (entries.symbol.im.is_zero or model.complex_modes):
                raise TypeError("it is complex, so set complex_modes = True")
            return _fitted(entries, (model.K,), Component("v", is_complex=True))

        terms = [
            self._call(term, checked, k=self._k()) if model.K else Entries(Symbol(Sum()), (0,))
            for term in ("growth", "forcing", "mode_noise")
        ]
        return ModeTerms(model.K, model.K1, self._modes, *terms)

    def saved(self) -> dict[Component, Entries]:
        """The outputs take the place of the fields, and single numbers stay."""
        own = dict(zip(self.components, self._state_entries(), strict=True))
        if not defines(self.model, "mean_outputs"):
            return own
        numbers = {component: value for component, value in own.items() if not component.shape}
        return numbers | self._call("mean_outputs", lambda result: self._outputs(result, own))

    def totals(
        self, system: System, saved: Mapping[Component, Entries], modes: ModeTerms
    ) -> list[Entries]:
        K = self.model.K
        v = Entries.of_arrays(self._modes.results, (K,)).symbol
        u = list(self._readable(saved).values())
        terms = []
        for total in system.totals:
            with _blamed(total.label):
                term = total.term(np.arange(1, K + 1), v, u, self._time_symbol())
                terms.append(_separate(_observed(term, (K,)), modes))
        return terms

    def paths(
        self, system: System, saved: Mapping[Component, Entries], sums: Sequence[Input]
    ) -> tuple[Watched, ...]:
        model = self.model
        named = {"t": self._time_symbol()} | self._readable(saved)
        resolved = [(x, k) for k in range(model.K1) for x in self._modes.results]
        names = mode_names(model.K1, model.complex_modes)
        for name, (array, k) in zip(names, resolved, strict=True):
            named[name] = Symbol(reading([array], np.array(k)))
        for total, given in zip(system.totals, sums, strict=True):
            named[total.label] = Entries.of_arrays(given.results, ()).symbol
        paths = []
        for path in system.paths:
            with _blamed(path.label):
                paths.append(Watched(path.kind, _observed(path.watched(named), ())))
        return tuple(paths)

    def _readable(self, saved: Mapping[Component, Entries]) -> dict[str, Any]:
        """For observables, by name: the components of the mean state, and the other outputs."""
        values = dict(zip(self.components, self._state_entries(), strict=True)) | dict(saved)
        return {component.name: _for_observables(value) for component, value in values.items()}

    def _outputs(self, result: Any, own: Mapping[Component, Entries]) -> dict[Component, Entries]:
        if not (isinstance(result, Mapping) and result):
            raise TypeError('it must return a dict of names and values, as in {"peak": u.max()}')
        model = self.model
        taken_names = {"t", *mode_names(model.K, False), *mode_names(model.K, True)}
        by_name = {component.name: value for component, value in own.items()}
        outputs = {}
        for name, value in result.items():
            entries = as_field(value).entries
            if not (isinstance(name, str) and name.isidentifier()) or name in taken_names:
                raise ValueError(f"{name!r} cannot be the name of an output")
            if name in by_name and not entries.is_whole(by_name[name]):
                raise ValueError(f"{name} names a state, so give this output another name")
            if not entries.symbol.im.is_zero:
                raise TypeError(f"the output {name} is complex: take .real, .imag or abs()")
            if len(entries.shape) > MAX_DIMENSIONS or not entries.size:
                raise ValueError(
                    f"the output {name} has the shape {entries.shape}: it must hold numbers, "
                    f"in at most {MAX_DIMENSIONS} dimensions"
                )
            component = Component(name, entries.shape)
            outputs[component] = _fitted(entries, entries.shape, component)
        if (size := sum(component.size for component in outputs)) > MAX_STATE_NUMBERS:
            raise ValueError(f"it gives {size:,} numbers, and the limit is {MAX_STATE_NUMBERS:,}")
        return outputs

    def _independent_noise(self, amplitudes: Sequence[Entries]) -> tuple[Input, list[Entries]]:
        pairs = list(zip(self.components, amplitudes, strict=True))
        increments = Input("dW", sum(x.size for x, size in pairs if not size.symbol.is_zero))
        noise = []
        first = 0
        for component, amplitude in pairs:
            if amplitude.symbol.is_zero:
                noise.append(amplitude)
                continue
            places = first + component.parts * places_of(component.shape)
            parts = [reading(increments.results, places + i) for i in range(component.parts)]
            dW = Symbol(*parts) / math.sqrt(component.parts)
            noise.append(Entries(amplitude.symbol * dW, component.shape))
            first += component.size
        return increments, noise

    def _mean_term(self, term: str, can_share: bool = False, **given: Any) -> list[Entries]:
        def checked(result: Any) -> list[Entries]:
            pairs = zip(self._for_each_name(result, can_share), self.components, strict=True)
            return [_fitted(as_field(value).entries, x.shape, x) for value, x in pairs]

        return self._call(term, checked, **given)

    def _for_each_name(self, result: Any, can_share: bool, axes_of_one: int = 0) -> list[Any]:
        """`axes_of_one` is how many axes the value for a single number has."""
        count = len(self.components)
        is_listed = isinstance(result, tuple | list)
        if count == 1:
            return [result[0] if is_listed and len(result) == 1 else result]
        if is_listed or as_field(result).ndim > axes_of_one:
            if len(result) == count:
                return list(result)
            raise ValueError(f"it returns {len(result)} values, but mean_names has {count}")
        if can_share or as_field(result).entries.symbol.is_zero:
            return [result] * count
        raise ValueError(f"it returns one value, but mean_names has {count}")

    def _call(self, term: str, checked: Callable[[Any], Any], **given: Any) -> Any:
        method = bound(self.model, term)
        with user_code(locate(self.model, term)), np.errstate(all="ignore"):
            result = method(u=self._u(), t=_field_of(self.time, ()), **given)
            if result is None:
                raise TypeError("nothing is returned")
            return checked(result)

    def _u(self) -> Any:
        """A new one for each call, since a method may change it in place."""
        fields = [Field(entries) for entries in self._state_entries()]
        if len(fields) == 1:
            return fields[0]
        are_alike = len({(x.shape, x.is_complex) for x in self.components}) == 1
        return as_field(fields) if are_alike else tuple(fields)

    def _k(self) -> Any:
        return mode_numbers(np.arange(1, self.model.K + 1))

    def _state_entries(self) -> list[Entries]:
        pairs = zip(self.states, self.components, strict=True)
        return [Entries.of_arrays(state.results, x.shape) for state, x in pairs]

    def _time_symbol(self) -> Symbol:
        return Entries.of_arrays(self.time.results, ()).symbol


class _PlainTracer(_Tracer):
    """For a model of plain numbers with no modes. Its methods get symbols, as they always do."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._equations = Equations(model)

    def _mean_term(self, term: str, can_share: bool = False, **given: Any) -> list[Entries]:
        if term == "mean_growth":
            return [Entries.constant(0.0) for _ in self.components]
        u = [entries.symbol for entries in self._state_entries()]
        return [Entries(x, ()) for x in getattr(self._equations, term)(u, self._time_symbol())]


def _field_of(given: Input, shape: Shape) -> Field:
    return Field(Entries.of_arrays(given.results, shape))


def _fitted(value: Entries, shape: Shape, component: Component) -> Entries:
    """Broadcast to the shape, and real if the component is."""
    extents = zip(value.shape[::-1], shape[::-1], strict=False)
    if len(value.shape) > len(shape) or any(own not in (1, wanted) for own, wanted in extents):
        raise ValueError(
            f"the result for {component.name} has the shape {value.shape}, but should have {shape}"
        )
    if not (component.is_complex or value.symbol.im.is_zero):
        raise TypeError(
            f"{component.name} is real, so take .real, or give it a complex mean in mean_start"
        )
    if not all(np.isfinite(x).all() for part in value.parts for x in part.coefficients):
        raise ValueError(
            "the result is infinite or NaN at some entry, whatever the state: look for a "
            "division by a wavenumber of 0, or an entry that is never set"
        )
    return Entries(value.symbol, shape)


def _separate(value: Entries, modes: ModeTerms) -> Entries:
    """The value itself. Raises ValueError if one mode's entry reads another mode."""
    FeltModes(modes, modes.K, is_dealt=False).of(value)
    return value


def _for_observables(value: Entries) -> Any:
    """A single number is a symbol, as it is in any other model."""
    return Field(value) if value.shape else value.symbol


def _observed(value: Any, shape: Shape) -> Entries:
    """A symbol's coefficients may run over the modes, which its own shape does not tell."""
    entries = Entries(value, shape) if isinstance(value, Symbol) else as_field(value).entries
    if not entries.symbol.im.is_zero:
        raise TypeError("it is complex: take .real, .imag or abs() inside it")
    if entries.shape not in ((), shape):
        raise ValueError("it takes one number, not a field: use an index, sum, mean, max or min")
    return Entries(entries.symbol, shape)


@contextmanager
def _blamed(label: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (TypeError, ValueError) as error:
        raise InputError(f"{label}: {error}") from None


def _noise_shape(model: Model) -> Shape:
    where = locate(model, "mean_noise")
    with user_code(where):
        given = getattr(model, "noise_shape", None)
    shape = tuple(given) if isinstance(given, tuple | list) else (given,)
    if not all(isinstance(extent, int | np.integer) and extent > 0 for extent in shape):
        raise InputError(
            f"{where}: dW needs a shape, such as noise_shape = (2,), as a class attribute or a "
            f"property. It is {given!r}"
        )
    if math.prod(shape) > 2 * MAX_STATE_NUMBERS:
        raise InputError(f"{where}: dW may have at most {2 * MAX_STATE_NUMBERS:,} entries")
    return tuple(map(int, shape))


def _refuse_coupled_modes(model: Model) -> None:
    for term in "pair_feedback", "coupling", "triads":
        if model.K and defines(model, term):
            raise InputError(
                f"{locate(model, term)}: modes cannot couple to each other in a model with fields, "
                "mean_growth, mean_outputs, dW or Stratonovich noise. Make them one more field "
                "of the mean state, with K = 0"
            )
