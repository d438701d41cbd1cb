"""The step of a model with triads, written on symbols.

It is Cox and Matthews's exponential Runge–Kutta method of fourth order (J. Comput. Phys. 176,
2002), on the mean state and the modes together. The part of `growth` that depends on neither u nor
t is exact. Each stage sees a share of the step's noise, chosen so that the stages' mean and
variance are those of the path: that keeps moments of second order under additive noise.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import exprel

from rbmsweep._equations.algebra import Sum, unknown
from rbmsweep._equations.program import CoefficientTable, Constants, flatten
from rbmsweep._equations.symbols import Symbol, symbol
from rbmsweep._equations.tracing import Equations, vector
from rbmsweep._kernels.programs import RungeKutta

# A step keeps, for each component: the sum for its end, and the bases of its last two stages.
KEPT = 3


def runge_kutta_of(
    equations: Equations, dt: float, constants: Constants, table: CoefficientTable
) -> RungeKutta:
    program = partial(flatten, constants=constants, table=table)
    rate = symbol("rate", equations.model.complex_modes)
    return RungeKutta(
        modes_are_noisy=not equations.mode_noise.is_zero,
        growth=program([equations.growth.re]),
        forcing=program(
            part for term in forcing_terms(equations) for part in equations.parts(rate + term)
        ),
        mean_stages=tuple(map(program, _mean_stages(equations, dt))),
        mode_stages=tuple(map(program, _mode_stages(equations, dt))),
        step_columns=len(table.columns),
    )


def forcing_terms(equations: Equations) -> list[Symbol]:
    """Its summands. Where many components of u each force a few modes, each needs a short loop."""
    re = equations.forcing.re
    im = equations.forcing.im
    terms = [Symbol(Sum(re.constant), Sum(im.constant))]
    for atom in dict.fromkeys([*re.terms, *im.terms]):
        parts = (Sum(0.0, {atom: x.terms[atom]} if atom in x.terms else {}) for x in (re, im))
        terms.append(Symbol(*parts))
    return [term for term in terms if not term.is_zero]


def _mean_stages(equations: Equations, dt: float) -> list[list[Sum]]:
    u = equations.u
    t = equations.t
    size = equations.size
    normals = vector("normal", 2 * size)
    kept = vector("kept", KEPT * size)
    forces = vector("force", size)
    drifts = equations.mean_drift(u, t)
    components = []
    for i, amplitude in enumerate(equations.mean_noise(u, t + dt / 2)):
        early, late = (amplitude * np.sqrt(dt / 2) * normal for normal in normals[i::size])
        noise = early, early, early + late
        components.append(_stages(u[i], drifts[i] + forces[i], 0.0, dt, noise, kept[i::size]))
    return [
        [value.re for values in zip(*stage, strict=True) for value in values]
        for stage in zip(*components, strict=True)
    ]


def _mode_stages(equations: Equations, dt: float) -> list[list[Sum]]:
    v = equations.v
    growth = equations.growth
    is_complex = equations.model.complex_modes
    z = (growth.re.constant + 1j * growth.im.constant) * dt
    rest = Symbol(growth.re.varying, growth.im.varying)
    rate = symbol("rate", is_complex) + rest * v

    variance = exprel(2 * np.real(z))
    size = np.sqrt(dt * variance / (1 + is_complex))
    end = equations.mode_noise * size * symbol("normal", is_complex)
    # The two middle stages' shares add up to 1, and their squares to twice the variance halfway.
    gap = np.sqrt(np.maximum(2 * exprel(np.real(z)) / variance - 1, 0)) / 2
    noise = (0.5 - gap) * end, (0.5 + gap) * end, end

    parts = [unknown(f"kept{index}") for index in range(KEPT * (1 + is_complex))]
    kept = [Symbol(*parts[i : i + 1 + is_complex]) for i in range(0, len(parts), 1 + is_complex)]
    stages = _stages(v, rate, z, dt, noise, kept)
    return [[part for value in stage for part in equations.parts(value)] for stage in stages]


def _stages(
    x: Symbol, rate: Symbol, z: Any, h: float, noise: Sequence[Symbol], kept: Sequence[Symbol]
) -> list[list[Symbol]]:
    """For each stage, from its x and rate: the next x, and the kept values that change."""
    whole = np.exp(z)
    half = np.exp(z / 2)
    nudge = h / 2 * _phi(1, z / 2)
    phi1, phi2, phi3 = (h * _phi(order, z) for order in (1, 2, 3))
    first = phi1 - 3 * phi2 + 4 * phi3
    middle = 2 * phi2 - 4 * phi3
    last = 4 * phi3 - phi2
    total, third, fourth = kept
    halfway = half * x
    ahead = whole * x + noise[2]
    return [
        [
            halfway + nudge * rate + noise[0],
            ahead + first * rate,
            halfway + noise[1],
            ahead + (half - 1) * nudge * rate,
        ],
        [third + nudge * rate, total + middle * rate],
        [fourth + 2 * nudge * rate, total + middle * rate],
        [total + last * rate],
    ]


def _phi(order: int, z: Any) -> Any:
    """Σ zⁿ/(n + order)!, by its series where the closed form would cancel."""
    z = np.asarray(z, complex)
    series = np.polyval([1 / math.factorial(n + order) for n in range(20, -1, -1)], z)
    closed = np.exp(z)
    for n in range(order):
        closed = (closed - 1 / math.factorial(n)) / z
    return np.where(abs(z) < 1, series, closed)
