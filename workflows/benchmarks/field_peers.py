"""The gallery's fields in JAX, and in NumPy with SciPy's FFT, by rbmsweep's scheme and in float64.

A drift takes a library's `numpy` and `fft`, and a state that has the field on its last axes.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft

jax.config.update("jax_enable_x64", True)

Array = Any
Solver = Callable[[], Array]  # It gives the members at the end, on the first axis.


@dataclass
class Equation:
    growth: Array | None
    drifts: dict[str, Callable[[Any, Any, Array], Array]]  # ways to write the same one


def lorenz96() -> Equation:
    def rolled(xp: Any, fft: Any, x: Array) -> Array:
        return (xp.roll(x, -1, -1) - xp.roll(x, 2, -1)) * xp.roll(x, 1, -1) - x + 8

    def padded(xp: Any, fft: Any, x: Array) -> Array:
        wide = xp.concatenate([x[..., -2:], x, x[..., :1]], -1)
        return (wide[..., 3:] - wide[..., :-3]) * wide[..., 1:-2] - x + 8

    return Equation(None, {"rolled": rolled, "padded": padded})


def kuramoto_sivashinsky(model: Any) -> Equation:
    factor = -0.5j * np.append(model.q[:-1], 0)

    def drift(xp: Any, fft: Any, u: Array) -> Array:
        return factor * fft.rfft(fft.irfft(u) ** 2)

    return Equation(model.mean_growth(), {"plain": drift})


def barotropic(model: Any) -> Equation:
    kx, ky, _, inverse = model.wavenumbers()
    factors = 1j * np.stack([ky * inverse, -kx * inverse, kx, ky])
    kept = -1.0 * (np.maximum(kx, abs(ky)) < model.n / 3)

    def apart(xp: Any, fft: Any, u: Array) -> Array:
        east, north, along_x, along_y = (fft.irfft2(factor * u) for factor in factors)
        return kept * fft.rfft2(east * along_x + north * along_y)

    def stacked(xp: Any, fft: Any, u: Array) -> Array:
        grids = fft.irfft2(factors * u[..., None, :, :])
        east, north, along_x, along_y = (grids[..., index, :, :] for index in range(4))
        return kept * fft.rfft2(east * along_x + north * along_y)

    return Equation(model.mean_growth(), {"apart": apart, "stacked": stacked})


def jax_solvers(
    equation: Equation, start: Array, dt: float, steps: int, blocks: tuple[int, ...]
) -> Iterator[tuple[str, Solver]]:
    """Jitted scans: each drift and block size, with the members on the first axis or the last."""
    for name, block, axis in itertools.product(equation.drifts, blocks, (0, -1)):
        step = _step(equation.growth, partial(equation.drifts[name], jnp, jnp.fft), dt)
        run = _scan(jax.vmap(step, axis, axis), steps)
        parts = [jnp.asarray(np.moveaxis(x, 0, axis)) for x in np.split(start, len(start) // block)]
        run(parts[0]).block_until_ready()

        def solve(run: Any = run, parts: Any = parts, axis: int = axis) -> Array:
            return np.concatenate([np.moveaxis(np.asarray(run(x)), axis, 0) for x in parts])

        yield f"{name}, {block} members {'last' if axis else 'first'}", solve


def numpy_solvers(
    equation: Equation, start: Array, dt: float, steps: int, blocks: tuple[int, ...]
) -> Iterator[tuple[str, Solver]]:
    """Blocks of members go through all steps while they are in the cache."""
    for name, block in itertools.product(equation.drifts, blocks):
        step = _step(equation.growth, partial(equation.drifts[name], np, scipy.fft), dt)

        def solve(step: Any = step, block: int = block) -> Array:
            ends = []
            for u in np.split(start, len(start) // block):
                for _ in range(steps):
                    u = step(u)
                ends.append(u)
            return np.concatenate(ends)

        yield f"{name}, {block} members", solve


def _scan(step: Callable[[Array], Array], steps: int) -> Callable[[Array], Array]:
    return jax.jit(lambda u: jax.lax.scan(lambda u, _: (step(u), None), u, length=steps)[0])


def _step(growth: Array | None, rate: Callable[[Array], Array], dt: float) -> Any:
    """Classical Runge–Kutta, or with growth ETDRK4, whose weights are means around a circle."""

    def classical(u: Array) -> Array:
        first = rate(u)
        second = rate(u + dt / 2 * first)
        third = rate(u + dt / 2 * second)
        return u + dt / 6 * (first + 2 * (second + third) + rate(u + dt * third))

    if growth is None:
        return classical
    z = dt * growth[..., None] + np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64)

    def weight(values: Array) -> Array:
        mean = dt * values.mean(axis=-1)
        return mean if np.iscomplexobj(growth) else mean.real

    decay = np.exp(dt * growth)
    half_decay = np.exp(dt * growth / 2)
    half_weight = weight(np.expm1(z / 2) / z)
    early = weight((-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3)
    middle = weight(2 * (2 + z + np.exp(z) * (z - 2)) / z**3)
    late = weight((-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3)

    def exponential(u: Array) -> Array:
        halfway = half_decay * u
        first = rate(u)
        stage = halfway + half_weight * first
        second = rate(stage)
        third = rate(halfway + half_weight * second)
        fourth = rate(half_decay * stage + half_weight * (2 * third - first))
        return decay * u + early * first + middle * (second + third) + late * fourth

    return exponential
