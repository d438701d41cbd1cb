"""A system with fields at one step, and the plan of a kernel for each way to step its modes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rbmsweep._equations.fields.entries import Entries, reduced, with_arrays
from rbmsweep._equations.fields.equations import FieldEquations
from rbmsweep._equations.fields.felt import FeltModes
from rbmsweep._equations.fields.graph import Array, Input, reading
from rbmsweep._equations.fields.tracing import field_equations
from rbmsweep._equations.starts import StartLaw, start_law
from rbmsweep._equations.symbols import Symbol
from rbmsweep._equations.system import System
from rbmsweep._equations.time_rounding import as_saved
from rbmsweep._kernels.design import Family
from rbmsweep._kernels.fields.noise import StepNoise
from rbmsweep._kernels.fields.planning import KernelPlan, Normals, StepGraph, plan_of
from rbmsweep._kernels.fields.step import stepped
from rbmsweep._kernels.fields.terms import State, Terms
from rbmsweep._kernels.splitting_scheme import caught_up

# The sum of the squares of a state that has not diverged is below this.
_LARGEST_SQUARES = 1e300


@dataclass(frozen=True)
class FieldScheme:
    """Plain data, so it reaches a worker without the model's file.

    The rows of a member's state are the mean state, its modes, and two for each path observable:
    the value and the last x. Dealt modes add their numbers, their weights, the highest k that was
    seen to grow and, if they are lazy, the integral of the mean state over the steps.
    """

    equations: FieldEquations
    dt: float
    start: StartLaw
    unguarded: tuple[str, ...]
    _plans: dict[Any, KernelPlan] = field(default_factory=dict)

    @property
    def K(self) -> int:
        return self.equations.modes.K

    @property
    def K1(self) -> int:
        return self.equations.modes.K1

    @property
    def mean_size(self) -> int:
        return sum(component.size for component in self.equations.components)

    @property
    def mode_size(self) -> int:
        return self.equations.modes.state.parts

    @property
    def normals_a_step(self) -> int:
        """Of the full model."""
        return sum(2 * draw.count for draw in self.stepping(self.K, "full").listing.draws)

    @property
    def nbytes(self) -> int:
        plans = list(self._plans.values())
        tables = (x.numbers.nbytes + x.curves.nbytes + x.rows.nbytes for x in plans)
        return 2 * sum(tables) + self.start.ensemble.nbytes

    @np.errstate(all="ignore")
    def stepping(self, modes: int, family: Family, saves_all_modes: bool = False) -> KernelPlan:
        """For members that each step so many modes, the resolved ones included."""
        key = modes, family, saves_all_modes
        if key not in self._plans:
            self._plans[key] = plan_of(_stepping_graph(self, *key))
        return self._plans[key]

    @np.errstate(all="ignore")
    def catching_up(self) -> KernelPlan:
        """One exact step of one lazy mode, over the time in which it was idle.

        Its rows are the average mean state, the mode, its number, the idle steps and their middle.
        """
        if "catch up" not in self._plans:
            self._plans["catch up"] = plan_of(_catching_up_graph(self))
        return self._plans["catch up"]


def discretise(system: System, dt: float) -> FieldScheme:
    equations = field_equations(system)
    scheme = FieldScheme(equations, dt, start_law(system), equations.unguarded())
    scheme.stepping(scheme.K, "full")  # so that a model past the limits is refused at once
    return scheme


def _stepping_graph(scheme: FieldScheme, modes: int, family: Family, saves_all: bool) -> StepGraph:
    equations = scheme.equations
    felt = FeltModes(equations.modes, modes, is_dealt=family != "full")
    terms = Terms(equations, scheme.dt, felt)
    noise = StepNoise(terms)
    times = Input("t", 1, parts=4)
    [now] = _number(as_saved(Entries.of_arrays(times.results[3:], ()).symbol)).arrays()

    new = stepped(terms, noise, times.results[:3])
    state = [variable.given for variable in terms.variables]
    step = dict(zip(state, new, strict=True))
    begin: dict[Input, Entries] = {}
    saved = _saved_states(terms, now, modes if saves_all else scheme.K1)
    saved += terms.at(_totals(terms), terms.start, now)

    watched = zip(_watched(terms, terms.start, now), _watched(terms, new, now), strict=True)
    for path, (before, after) in zip(equations.paths, watched, strict=True):
        value = Input("path", 1)
        last = Input("path", 1)
        state += [value, last]
        saved.append(_number(_symbol(value)))
        begin |= {value: _extended(path.kind, value, last, before, 0.0), last: before}
        step |= {value: _extended(path.kind, value, last, after, scheme.dt), last: after}

    if felt.is_dealt:
        unstable = Input("unstable", 1)
        state += [felt.numbers, terms.weights, unstable]
        step[unstable] = _highest_unstable(terms, unstable, times.results[0])
    if family == "lazy":
        for variable, old, later in zip(terms.variables[:-1], terms.start, new, strict=False):
            integral = Input("integral", variable.given.size, variable.given.parts)
            so_far = Entries.of_arrays(integral.results, variable.shape).symbol
            state.append(integral)
            step[integral] = variable.like(so_far + (old.symbol + later.symbol) / 2)

    resolved = min(scheme.K1 * scheme.mode_size, noise.of_modes.size)
    normals = [
        Normals("resolved", noise.of_mean, range(noise.of_mean.size)),
        Normals("resolved", noise.of_modes, range(resolved)),
        Normals("batched", noise.of_modes, range(resolved, noise.of_modes.size)),
    ]
    return StepGraph(state, times, step, begin, [each for each in normals if each.entries], saved)


def _saved_states(terms: Terms, now: Array, modes: int) -> list[Entries]:
    equations = terms.equations
    outputs = terms.at(list(equations.saved.values()), terms.start, now)
    saved = [
        Entries(value.symbol, component.shape, component.is_complex)
        for component, value in zip(equations.saved, outputs, strict=True)
    ]
    # An output may look sound when the field behind it has diverged, so the first is made NaN.
    for component, value in zip(equations.components, terms.start, strict=False):
        if component not in equations.saved:
            squares = Entries(value.symbol.real**2 + value.symbol.imag**2, value.shape)
            size = reduced(squares, "sum", tuple(range(len(value.shape)))).symbol
            first = saved[0]
            checked: Any = np.where(size < _LARGEST_SQUARES, first.symbol, np.nan)
            saved[0] = Entries(checked, first.shape, first.is_complex)
    if modes:
        parts = [reading([array], np.arange(modes)) for array in terms.felt.state.results]
        saved.append(Entries.of_parts(parts, (modes,)))
    return saved


def _totals(terms: Terms) -> list[Entries]:
    return [terms.summed(total) for total in terms.equations.totals.values()]


def _watched(terms: Terms, state: State, time: Array) -> list[Entries]:
    """The x of each path observable."""
    equations = terms.equations
    if not equations.paths:
        return []
    totals = zip(equations.totals, terms.at(_totals(terms), state, time), strict=True)
    sums = {given.results[0]: total.arrays()[0] for given, total in totals}
    return terms.at([path.x for path in equations.paths], state, time, sums)


def _extended(kind: str, value: Input, last: Input, x: Entries, dt: float) -> Entries:
    """An integral follows the trapezoidal rule."""
    so_far = _symbol(value)
    if kind == "time_integral":
        return _number(so_far + (_symbol(last) + x.symbol) * (dt / 2) if dt else so_far)
    return _number((np.maximum if kind == "running_max" else np.minimum)(so_far, x.symbol))


def _highest_unstable(terms: Terms, so_far: Input, time: Array) -> Entries:
    felt = terms.felt
    modes = terms.equations.modes
    [growth] = terms.at([felt.of(modes.growth)], terms.start, time)
    k = terms.of_modes(felt.numbers) + 1
    is_felt = (k > modes.K1) & (terms.of_modes(terms.weights) > 0)
    growing = Entries(k * is_felt * (growth.symbol.real > 0), (felt.count,))
    return _number(np.maximum(_symbol(so_far), reduced(growing, "max", (0,)).symbol))


def _catching_up_graph(scheme: FieldScheme) -> StepGraph:
    equations = scheme.equations
    modes = equations.modes
    felt = FeltModes(modes, 1, is_dealt=True)
    steps = Input("steps", 1)
    middle = Input("t", 1)
    normals = Input("normals", scheme.mode_size, parts=2)
    own = [felt.of(term) for term in (modes.growth, modes.forcing, modes.noise)]
    growth, forcing, noise = with_arrays(own, {equations.time.results[0]: middle.results[0]})
    parts = [reading(normals.results[:1], np.array(part)) for part in range(scheme.mode_size)]
    new = caught_up(
        v=_symbol(felt.state),
        z=growth.symbol * scheme.dt,
        kick=forcing.symbol * scheme.dt,
        sigma=noise.symbol * np.sqrt(scheme.dt / scheme.mode_size),
        normal=Symbol(*parts),
        steps=_symbol(steps),
        precision="step_",
    )
    return StepGraph(
        state=[*(terms.state for terms in equations.mean), felt.state, felt.numbers, steps, middle],
        times=Input("t", 1, parts=4),
        step={felt.state: Entries(new, (1,))},
        normals=[Normals("batched", normals, range(normals.size))],
    )


def _symbol(given: Input) -> Any:
    return Entries.of_arrays(given.results, ()).symbol


def _number(symbol: Any) -> Entries:
    return Entries(symbol, ())
