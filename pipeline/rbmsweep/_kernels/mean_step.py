"""Half a step of the mean state, with the modes frozen, written on symbols.

It is Heun's method. Where the noise depends on the state, Platen's terms keep the moments of
second order (Kloeden and Platen, Numerical Solution of Stochastic Differential Equations, 15.1).
"""

from collections.abc import Sequence

import numpy as np

from rbmsweep._equations.algebra import Sum
from rbmsweep._equations.symbols import Symbol
from rbmsweep._equations.tracing import Equations, vector


def half_step(equations: Equations, h: float, force_changes: bool) -> tuple[list[Sum], list[Sum]]:
    """Euler's guess and the new u. If the force changes, `late` is the force at the guess."""
    u = equations.u
    t = equations.t
    size = equations.size
    force = vector("force", size)
    normal = vector("normal", size)
    indices = range(size)
    is_additive = not any(term.depends_on("u") for term in equations.mean_noise(u, t))
    noise = equations.mean_noise(u, t + h / 2 if is_additive else t)
    early = equations.mean_drift(u, t)
    base = [u[i] + h * force[i] + np.sqrt(h) * noise[i] * normal[i] for i in indices]
    guess = [base[i] + h * early[i] for i in indices]
    late = equations.mean_drift(guess, t + h)
    new = [base[i] + h / 2 * (early[i] + late[i]) for i in indices]
    if force_changes:
        new = [
            x + h / 2 * (b - a) for x, a, b in zip(new, force, vector("late", size), strict=True)
        ]
    if not is_additive:
        drifted = [u[i] + h * (force[i] + early[i]) for i in indices]
        new = [new[i] + _platen(equations, drifted, i, noise[i], normal[i], h) for i in indices]
    return [x.re for x in guess], [x.re for x in new]


def _platen(
    equations: Equations, drifted: Sequence[Symbol], i: int, noise: Symbol, normal: Symbol, h: float
) -> Symbol:
    """What component i gains over noise of a constant amplitude."""

    def noise_at(sign: int) -> Symbol:
        moved = [x + sign * np.sqrt(h) * noise if j == i else x for j, x in enumerate(drifted)]
        return equations.mean_noise(moved, equations.t + h)[i]

    above = noise_at(1)
    below = noise_at(-1)
    change = (above + below - 2 * noise) * normal + (above - below) * (normal * normal - 1)
    return np.sqrt(h) / 4 * change
